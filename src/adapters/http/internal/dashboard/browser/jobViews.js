// The elements that show jobs.
/** @import { Counts, Job, Page } from "./api.js" */
/** @import { Child } from "./dom.js" */
import { h } from "./dom.js"
import { exactTime, number, relativeTime } from "./format.js"
import { badge, button, fact, note, table } from "./parts.js"
import { jobLink, timelineList, waitList } from "./runViews.js"

/** @param {Job} job */
const showProgress = ({ progress }) =>
  progress &&
  h(
    "span",
    { class: "progress" },
    h("progress", { value: progress.done, max: progress.total || 1, "aria-label": "Progress" }),
    `${number(progress.done)} of ${number(progress.total)}`,
  )

/** @param {Job} job */
const nameState = ({ state, cancelled, dueAt, waitsFor }) => {
  if (cancelled) return "cancelled"
  if (waitsFor?.[0]?.kind === "fix") return "stopped"
  if (waitsFor && (!dueAt || Date.parse(dueAt) > Date.now())) return "suspended"
  if (state !== "queued" || !dueAt) return state
  return Date.parse(dueAt) > Date.now() ? "delayed" : "waiting"
}

/**
 * @param {Job} job
 * @param {Counts[]} counts
 */
const explainWait = (job, counts) => {
  if (nameState(job) !== "waiting") return undefined
  const queue = counts.find((each) => each.queue === job.queue)
  if (queue?.paused) return "Its queue is paused"
  if (job.unlisted) return "No worker lists this action"
  return queue?.running === 0 ? "No worker has taken it yet" : undefined
}

/** @param {Job} job The attempt that is running counts too. */
const showAttempts = ({ state, attempts, maxAttempts }) => {
  const begun = number(state === "running" ? attempts + 1 : attempts)
  return maxAttempts === undefined ? begun : `${begun} of ${number(maxAttempts)}`
}

/** @param {Job} job */
const showTime = ({ state, finishedAt, dueAt, startedAt, createdAt }) => {
  if (finishedAt) return ["ended ", relativeTime(finishedAt)]
  if (dueAt) return ["due ", relativeTime(dueAt)]
  if (state === "running" && startedAt) return ["started ", relativeTime(startedAt)]
  return ["added ", relativeTime(createdAt)]
}

/**
 * @param {Job} job
 * @param {Counts[]} counts
 */
const jobRow = (job, counts) => {
  const { id, lastFailure } = job
  const wait = explainWait(job, counts)
  return {
    key: id,
    cells: [
      jobLink(id),
      job.action,
      job.queue,
      badge(nameState(job)),
      [
        (job.state === "running" || !lastFailure) && showProgress(job),
        wait && h("div", { class: "soft" }, wait),
        nameState(job) === "suspended" && waitList(job.waitsFor?.slice(0, 1) ?? []),
        lastFailure && h("span", { class: "error", title: lastFailure }, lastFailure),
      ],
      showAttempts(job),
      showTime(job),
    ],
  }
}

/**
 * @param {Page} page
 * @param {Counts[]} counts
 */
const jobTable = ({ items }, counts) =>
  items.length === 0
    ? note("No jobs match.")
    : table(
        ["Job", "Action", "Queue", "State", "Progress or reason", "Attempts", "Time"],
        items.map((job) => jobRow(job, counts)),
      )

/**
 * @param {Page | string} page Or why there is none.
 * @param {number} pageNumber
 * @param {Counts[]} counts
 */
export const jobList = (page, pageNumber, counts) => [
  typeof page === "string" ? note(page) : jobTable(page, counts),
  h(
    "nav",
    { "aria-label": "Pages" },
    button("Previous", "previous", { refusal: pageNumber === 1 && "This is the first page." }),
    h("span", { class: "soft" }, `Page ${pageNumber}`),
    button("Next", "next", {
      refusal: (typeof page === "string" || page.next === null) && "There is no next page yet.",
    }),
  ),
]

/** @param {unknown} value */
const json = (value) => value !== undefined && h("pre", {}, JSON.stringify(value, null, 2))

/**
 * @param {string} title
 * @param {Child} content
 */
const part = (title, content) =>
  content && h("section", { "data-key": title, "aria-label": title }, h("h3", {}, title), content)

/** @param {Job} job */
const whyNoInput = ({ state }) =>
  state === "completed"
    ? "The input is not kept once a job has completed."
    : "The input is hidden, because the job was stored with no record of which fields are secret."

/** @param {Job} job */
const explainNoHurry = (job) =>
  nameState(job) === "suspended"
    ? "A run goes on only when what it waits for has come."
    : "Only a job that waits for a delay or a retry can be run now."

/**
 * @param {Job} job
 * @param {Counts[]} counts
 */
export const jobDetails = (job, counts) => [
  // The buttons come first, where no new fact can move them.
  h(
    "div",
    { class: "buttons" },
    button("Retry", "retry", {
      target: job.id,
      refusal: job.state !== "failed" && "Only a failed job can be retried.",
      kind: "primary",
    }),
    button("Run now", "runNow", {
      target: job.id,
      refusal: !["delayed", "stopped"].includes(nameState(job)) && explainNoHurry(job),
    }),
    button("Cancel job", "cancel", {
      target: job.id,
      refusal: !["queued", "running"].includes(job.state) && "The job has ended.",
      kind: "danger",
    }),
  ),
  h(
    "dl",
    {},
    fact("Id", h("code", {}, job.id)),
    fact("Action", job.action),
    fact("Queue", job.queue),
    fact("State", badge(nameState(job))),
    fact("Why it waits", explainWait(job, counts)),
    fact("Waits for", job.waitsFor && nameState(job) !== "waiting" && waitList(job.waitsFor)),
    fact("Step of", job.parent && jobLink(job.parent)),
    fact("Last failure", job.lastFailure),
    fact("Progress", showProgress(job)),
    fact("Attempts", showAttempts(job)),
    fact("Priority", number(job.priority)),
    fact("Concurrency key", job.concurrencyKey),
    fact("Enqueued by", job.owner),
    fact("Added", exactTime(job.createdAt)),
    fact("Started", job.startedAt && exactTime(job.startedAt)),
    fact("Due", job.dueAt && exactTime(job.dueAt)),
    fact("Ended", job.finishedAt && exactTime(job.finishedAt)),
  ),
  part("Timeline", job.timeline && timelineList(job.timeline)),
  part("Input", json(job.input) || h("p", { class: "soft" }, whyNoInput(job))),
  part("Result", json(job.result)),
  part("Error", json(job.error)),
  part("Reason", job.reason && h("pre", {}, job.reason)),
]
