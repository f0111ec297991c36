// The elements that show queues, jobs and schedules.
/** @import { Counts, Job, Page, Schedule } from "./api.js" */
/** @import { Sample } from "./chart.js" */
/** @import { Child } from "./dom.js" */
import { chart } from "./chart.js"
import { h } from "./dom.js"
import { duration, exactTime, number, relativeTime } from "./format.js"

/**
 * It is never `disabled`, which would take the focus from it. With a `refusal`, a click only shows that text.
 * @param {string} text
 * @param {string} command
 * @param {{ target?: string, refusal?: string | false, label?: string, kind?: string }} options
 */
const button = (text, command, { target, refusal, label, kind }) =>
  h(
    "button",
    {
      "data-command": command,
      "data-target": target,
      "data-refusal": refusal,
      "aria-disabled": Boolean(refusal) && "true",
      "aria-label": label,
      class: kind,
    },
    text,
  )

/** @param {string} state */
const badge = (state) => h("span", { class: `badge ${state}` }, state)

/**
 * @param {string} name
 * @param {Child} value
 * @param {string} [kind]
 */
const fact = (name, value, kind) =>
  value && h("div", { "data-key": name, class: kind }, h("dt", {}, name), h("dd", {}, value))

/**
 * @param {string} name
 * @param {number} value
 * @param {string} [line] The class of its line in the chart.
 */
const count = (name, value, line) => fact(name, h("span", { class: value === 0 && "soft" }, number(value)), line)

/** @param {string} text */
export const note = (text) => h("p", { class: "note" }, text)

/**
 * @param {string[]} columns
 * @param {Array<{ key: string, cells: Array<Child | Child[]> }>} rows
 */
const table = (columns, rows) =>
  h(
    "table",
    {},
    h(
      "thead",
      {},
      h(
        "tr",
        {},
        columns.map((name) => h("th", { scope: "col" }, name)),
      ),
    ),
    h(
      "tbody",
      {},
      rows.map(({ key, cells }) =>
        h(
          "tr",
          { "data-key": key },
          cells.map((cell, index) => h("td", { "data-column": columns[index] }, cell)),
        ),
      ),
    ),
  )

/** @param {Job} job */
const showProgress = ({ progress }) =>
  progress &&
  h(
    "span",
    { class: "progress" },
    h("progress", { value: progress.done, max: progress.total || 1, "aria-label": "Progress" }),
    `${number(progress.done)} of ${number(progress.total)}`,
  )

/**
 * @param {Counts} counts
 * @param {Sample[]} history
 */
export const queueCard = ({ queue, paused, queued, delayed, running, failed, completed, oldestAgeSeconds }, history) =>
  h(
    "article",
    { class: "card", "data-key": queue, "aria-label": `Queue ${queue}` },
    h(
      "header",
      {},
      h("h3", {}, queue),
      h("span", { class: "mark" }, paused && badge("paused")),
      h("p", { class: "soft" }, queued > delayed ? `Oldest has waited ${duration(oldestAgeSeconds)}` : "None waiting"),
    ),
    h(
      "dl",
      {},
      count("Waiting", queued - delayed, "waiting"),
      count("Running", running, "running"),
      count("Failed", failed, "failed"),
      count("Delayed", delayed),
      count("Completed", completed),
    ),
    chart(history),
    h(
      "footer",
      {},
      // Neither is ever refused, since `paused` may be out of date.
      button("Pause", "pause", { target: queue, label: `Pause ${queue}`, kind: paused ? "soft" : "" }),
      button("Resume", "resume", { target: queue, label: `Resume ${queue}`, kind: paused ? "primary" : "soft" }),
      button("Retry all failed", "retryAll", {
        target: queue,
        refusal: failed === 0 && `No job has failed in ${queue}.`,
        label: `Retry all failed in ${queue}`,
      }),
    ),
  )

/** @param {{ finishedAt?: unknown, dueAt?: unknown }} job */
const nameTime = ({ finishedAt, dueAt }) => {
  if (finishedAt) return "ended "
  return dueAt ? "due " : "added "
}

/** @param {Job} job */
const jobRow = (job) => {
  const { id, error, finishedAt, dueAt } = job
  const problem = error && [error._tag, error.message].filter((part) => typeof part === "string").join(": ")
  return {
    key: id,
    cells: [
      button(id, "open", { target: id, kind: "link" }),
      job.action,
      job.queue,
      badge(job.state),
      job.state !== "running" && problem ? h("span", { class: "error" }, problem) : showProgress(job),
      number(job.attempts),
      [nameTime(job), relativeTime(finishedAt ?? dueAt ?? job.createdAt)],
    ],
  }
}

/** @param {Page} page */
const jobTable = ({ items }) =>
  items.length === 0
    ? note("No jobs match.")
    : table(["Job", "Action", "Queue", "State", "Progress or error", "Attempts", "Time"], items.map(jobRow))

/**
 * @param {Page | string} page Or why there is none.
 * @param {number} pageNumber
 */
export const jobList = (page, pageNumber) => [
  typeof page === "string" ? note(page) : jobTable(page),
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
export const jobDetails = (job) => [
  // The buttons come first, where no new fact can move them.
  h(
    "div",
    { class: "buttons" },
    button("Retry", "retry", {
      target: job.id,
      refusal: job.state !== "failed" && "Only a failed job can be retried.",
      kind: "primary",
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
    fact("State", badge(job.state)),
    fact("Progress", showProgress(job)),
    fact("Attempts", number(job.attempts)),
    fact("Priority", number(job.priority)),
    fact("Concurrency key", job.concurrencyKey),
    fact("Enqueued by", job.owner),
    fact("Added", exactTime(job.createdAt)),
    fact("Ended", job.finishedAt && exactTime(job.finishedAt)),
  ),
  part("Input", json(job.input) || h("p", { class: "soft" }, whyNoInput(job))),
  part("Result", json(job.result)),
  part("Error", json(job.error)),
  part("Reason", job.reason && h("pre", {}, job.reason)),
]

/** @param {Schedule[]} schedules */
export const scheduleList = (schedules) =>
  schedules.length === 0
    ? note("No process is running a schedule.")
    : table(
        ["Name", "Action", "Queue", "Schedule", "Time zone", "Next tick"],
        schedules.map(({ name, action, queue, schedule, timeZone, nextTick }) => ({
          key: name,
          cells: [name, action, queue, h("code", {}, schedule), timeZone, relativeTime(nextTick)],
        })),
      )
