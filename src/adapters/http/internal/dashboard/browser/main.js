// What the page shows, when it asks again, and what its controls do.
/** @import { Counts, Job, Page, Schedule } from "./api.js" */
/** @import { Sample } from "./chart.js" */
import { Failure, hasToken, read, setToken, write } from "./api.js"
import { record } from "./chart.js"
import { h, render } from "./dom.js"
import { duration, number } from "./format.js"
import { jobDetails, jobList, note, queueCard, scheduleList } from "./views.js"

/** @param {string} id */
const element = (id) => /** @type {HTMLElement} */ (document.getElementById(id))
/** @param {string} id */
const field = (id) => /** @type {HTMLInputElement} */ (element(id))
const dialog = /** @type {HTMLDialogElement} */ (element("dialog"))

/** All that belongs to one sign-in. A part that could not be read holds the reason, as a string. */
const newSession = () => ({
  /** @type {Counts[] | undefined} */ counts: undefined,
  /** @type {Map<string, Sample[]>} */ histories: new Map(),
  /** @type {Page | string} */ page: "Loading…",
  /** @type {Schedule[] | string} */ schedules: "Loading…",
  /** @type {Job | string} */ job: "",
  filter: { state: "", queue: "", action: "" },
  /** @type {string[]} The `after` of each page but the first, up to the one that is shown. */ cursors: [],
  jobId: "",
  /** @type {Set<string>} */ actions: new Set(),
  refusal: "",
  problem: "",
  notice: "",
  hasGap: false,
  isWriting: false,
})

let session = newSession()
let interval = 2000

const draw = () => {
  const { counts, histories, page, schedules, job, refusal, problem, notice } = session
  element("main").hidden = !counts
  element("main").classList.toggle("stale", problem !== "")
  element("sign-in").hidden = !refusal
  element("sign-out").hidden = !counts || !hasToken()
  const queues = new Set([...(counts ?? []).map(({ queue }) => queue), session.filter.queue].filter(Boolean))
  const parts = {
    pace: [counts && !problem && `Refreshes every ${duration(interval / 1000)}`],
    refusal: [refusal],
    // An open dialog hides the rest of the page from a screen reader, and on a phone from everyone.
    problem: [!dialog.open && problem],
    notice: [!dialog.open && notice],
    "job-problem": [dialog.open && problem],
    "job-notice": [dialog.open && notice],
    queues: (counts ?? []).map((each) => queueCard(each, histories.get(each.queue) ?? [])),
    queue: ["", ...queues].map((value) => h("option", { value, "data-key": value }, value || "All")),
    actions: [...session.actions].map((value) => h("option", { value })),
    jobs: jobList(page, session.cursors.length + 1),
    schedules: [typeof schedules === "string" ? note(schedules) : scheduleList(schedules)],
    job: typeof job === "string" ? [note(job)] : jobDetails(job),
  }
  for (const [id, children] of Object.entries(parts)) render(element(id), children)
}

/** @param {string} refusal */
const signOut = (refusal) => {
  setToken("")
  session = { ...newSession(), refusal }
  for (const id of ["state", "queue", "action", "id"]) field(id).value = ""
  dialog.close()
  draw()
  field("token").focus()
}

/** @param {Failure} failure */
const explain = ({ status, message }) => {
  // The errors' default messages would say the same again.
  const detail = ["Sign in first", "Not allowed"].includes(message) ? "" : ` ${message}`
  if (status === 401) return `${hasToken() ? "The token was not accepted" : "You are not signed in"} (401).${detail}`
  return status === 403 ? `You are not allowed to do this (403).${detail}` : message
}

/**
 * A rule may refuse one operation and allow the others, so that is shown in the part's place.
 * @param {unknown} error
 */
const describeError = (error) => {
  if (error instanceof Failure && error.status !== 0 && error.status !== 401) return explain(error)
  throw error
}

/** @param {typeof session} own */
const loadCounts = async (own) => {
  /** @type {Counts[]} */
  const counts = await read("counts")
  for (const { queue, queued, delayed, running, failed } of counts) {
    const history = own.histories.get(queue) ?? []
    record(history, { at: Date.now(), afterGap: own.hasGap, waiting: queued - delayed, running, failed })
    own.histories.set(queue, history)
  }
  Object.assign(own, { counts, hasGap: false, problem: "" })
}

/** @param {typeof session} own */
const loadPage = async (own) => {
  const { filter, cursors } = own
  /** @type {Page | string} */
  const page = await read("list", { ...filter, limit: "20", after: cursors.at(-1) ?? "" }).catch(describeError)
  if (own.filter === filter && own.cursors === cursors) own.page = page
  if (typeof page !== "string") for (const { action } of page.items) own.actions.add(action)
}

/** @param {typeof session} own */
const loadJob = async (own) => {
  const id = own.jobId
  const job = id && (await read("get", { id }).catch(describeError))
  if (own.jobId === id) own.job = job
}

/** @param {typeof session} own */
const loadSchedules = async (own) => void (own.schedules = await read("schedules").catch(describeError))

/** @param {Array<(own: typeof session) => Promise<void>>} steps */
const load = async (...steps) => {
  const own = session
  try {
    for (const step of steps) {
      await step(own)
      if (own !== session) return
      draw()
    }
  } catch (error) {
    if (!(error instanceof Failure)) throw error
    if (own !== session) return
    if (error.status === 401 || error.status === 403) return signOut(explain(error))
    own.problem = `${error.message.replace(/\.$/, "")}. ${own.counts ? "What you see may be out of date. " : ""}Trying again.`
    own.hasGap = true
    draw()
  }
}

let timer = 0
let isRefreshing = false
let isWanted = false

const refresh = async () => {
  clearTimeout(timer)
  isWanted = isRefreshing
  if (document.hidden) session.hasGap = true
  if (isRefreshing || document.hidden || session.refusal) return
  isRefreshing = true
  const start = performance.now()
  await load(loadCounts, loadJob, loadPage, loadSchedules).finally(() => (isRefreshing = false))
  // Counting a large store takes time, and an open page should not keep the store busy.
  interval = Math.min(Math.max(2000, (performance.now() - start) * 10), 60_000)
  draw()
  timer = window.setTimeout(() => void refresh(), isWanted ? 0 : interval)
}

/**
 * @param {string} operation
 * @param {object} input
 * @param {(result: { retried: number }) => string} describe
 */
const change = async (operation, input, describe) => {
  const own = session
  if (own.isWriting) return
  Object.assign(own, { isWriting: true, notice: "Working…" })
  draw()
  own.notice = await write(operation, input).then(describe, (/** @type {Failure} */ error) =>
    error.status === 0 ? "No answer came, so this may or may not have been done." : explain(error),
  )
  own.isWriting = false
  draw()
  await refresh()
}

/** @param {{ retried: number }} result */
const retriedText = ({ retried }) => `${number(retried)} ${retried === 1 ? "job is" : "jobs are"} queued again.`

/** @param {Partial<typeof session>} changes */
const turnPage = (changes) => {
  Object.assign(session, changes)
  // Until the new page has come, there is no next one.
  if (typeof session.page !== "string") session.page = { ...session.page, next: null }
  return load(loadPage)
}

/** @param {string} jobId */
const openJob = (jobId) => {
  Object.assign(session, { jobId, job: "Loading…", notice: "" })
  dialog.showModal()
  draw()
  return load(loadJob)
}

/** @type {Record<string, (target: string) => unknown>} */
const commands = {
  pause: (queue) => change("pause", { queue }, () => `Paused ${queue}.`),
  resume: (queue) => change("resume", { queue }, () => `Resumed ${queue}.`),
  retryAll: (queue) => confirm(`Retry every failed job in ${queue}?`) && change("retryMany", { queue }, retriedText),
  retry: (id) => change("retryMany", { ids: [id] }, retriedText),
  cancel: (id) => confirm("Cancel this job?") && change("cancel", { id }, () => "The job is cancelled."),
  open: openJob,
  previous: () => turnPage({ cursors: session.cursors.slice(0, -1) }),
  next: () => {
    const { page, cursors } = session
    return typeof page !== "string" && page.next && turnPage({ cursors: [...cursors, page.next] })
  },
}

document.addEventListener("click", ({ target }) => {
  if (!(target instanceof HTMLButtonElement) || target.ariaDisabled) return
  commands[target.dataset.command ?? ""]?.(target.dataset.target ?? "")
})
document.addEventListener("submit", (event) => event.preventDefault())
document.addEventListener("visibilitychange", () => void refresh())
element("filter").addEventListener("change", () => {
  const filter = { state: field("state").value, queue: field("queue").value, action: field("action").value.trim() }
  void turnPage({ filter, cursors: [] })
})
element("find").addEventListener("submit", () => void openJob(field("id").value.trim() || " "))
element("close").addEventListener("click", () => dialog.close())
dialog.addEventListener("close", () => {
  // The event comes late, by when another job may have been opened.
  if (dialog.open) return
  Object.assign(session, { jobId: "", job: "", notice: "" })
  draw()
})
element("sign-out").addEventListener("click", () => signOut("You have signed out."))
element("sign-in").addEventListener("submit", () => {
  setToken(field("token").value.trim())
  field("token").value = ""
  session = newSession()
  draw()
  void refresh().then(() => element("queues-title").focus({ preventScroll: true }))
})

void refresh()
