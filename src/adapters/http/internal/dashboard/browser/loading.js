// Reads what the page shows, and decides when to ask again.
/** @import { Counts, Page } from "./api.js" */
import { Failure, hasToken, read, setToken } from "./api.js"
import { record } from "./chart.js"
import { dialog, draw, field } from "./draw.js"
import { resetSession, session } from "./session.js"

/** @param {string} refusal */
export const signOut = (refusal) => {
  setToken("")
  resetSession(refusal)
  for (const id of ["state", "queue", "action", "id"]) field(id).value = ""
  dialog.close()
  draw()
  field("token").focus()
}

/** @param {Failure} failure */
export const explain = ({ status, message }) => {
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
  if (error instanceof Failure && ![0, 401, 502, 503, 504].includes(error.status)) return explain(error)
  throw error
}

const empty = { paused: false, queued: 0, delayed: 0, running: 0, completed: 0, failed: 0, oldestAgeSeconds: 0 }

/**
 * A queue that comes or goes must not move another one's buttons under the pointer.
 * @param {Counts[]} shown
 * @param {Counts[]} fresh
 */
const keepPlaces = (shown, fresh) => {
  const byQueue = new Map(shown.map(({ queue }) => [queue, { ...empty, queue }]))
  for (const counts of fresh) byQueue.set(counts.queue, counts)
  return [...byQueue.values()]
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
  Object.assign(own, { counts: keepPlaces(own.counts ?? [], counts), hasGap: false })
}

/**
 * @param {typeof session} own
 * @returns {Promise<void>}
 */
export const loadPage = async (own) => {
  const { filter, cursors } = own
  /** @type {Page | string} */
  const page = await read("list", { ...filter, limit: "20", after: cursors.at(-1) ?? "" }).catch(describeError)
  if (own.filter !== filter || own.cursors !== cursors) return
  // The last jobs of a later page have gone.
  if (typeof page !== "string" && page.items.length === 0 && cursors.length > 0) {
    own.cursors = cursors.slice(0, -1)
    return loadPage(own)
  }
  own.page = page
  if (typeof page !== "string") for (const { action } of page.items) own.actions.add(action)
}

/** @param {typeof session} own */
export const loadJob = async (own) => {
  const id = own.jobId
  const job = id && (await read("get", { id }).catch(describeError))
  if (own.jobId === id) own.job = job
}

/** @param {typeof session} own */
const loadSchedules = async (own) => void (own.schedules = await read("schedules").catch(describeError))

const beatMillis = 2000
const overdueMillis = 3000

/**
 * @param {typeof session} own
 * @param {string} message
 */
const warn = (own, message) => {
  own.problem = `${message.replace(/\.$/, "")}. ${own.counts ? "What you see may be out of date. " : ""}Trying again.`
  draw()
}

/**
 * Gives whether all the steps were answered.
 * @param {Array<(own: typeof session) => Promise<void>>} steps
 */
export const load = async (...steps) => {
  const own = session
  try {
    for (const step of steps) {
      const overdue = setTimeout(() => own.problem || warn(own, "The server is slow to answer"), overdueMillis)
      await step(own).finally(() => clearTimeout(overdue))
      if (own !== session) return false
      draw()
    }
    return true
  } catch (error) {
    if (!(error instanceof Failure)) throw error
    if (own !== session) return false
    own.hasGap = true
    if (error.status === 401 || error.status === 403) signOut(explain(error))
    else warn(own, error.message)
    return false
  }
}

/** Counting a large store takes time, and an open page should not keep the store busy. */
const loadIfDue = async () => {
  const own = session
  const start = performance.now()
  if (start < own.nextReading && !own.problem) return
  if (!(await load(loadCounts, loadJob, loadPage))) return
  const cost = performance.now() - start
  // One slow reading may have been an outage, so it takes two to slow down.
  own.interval = Math.min(Math.max(beatMillis, Math.min(cost, own.lastCost) * 10), 60_000)
  own.lastCost = cost
  own.nextReading = performance.now() + own.interval
  own.problem = ""
  draw()
}

let timer = 0
let isBeating = false
let isWanted = false

/** The schedules are cheap to read, so they tell at each beat whether the server and its store answer. */
const beat = async () => {
  clearTimeout(timer)
  if (document.hidden) session.hasGap = true
  if (isBeating || document.hidden || session.refusal) return
  if (isWanted) session.nextReading = 0
  isWanted = false
  isBeating = true
  try {
    if (await load(loadSchedules)) await loadIfDue()
  } finally {
    isBeating = false
    timer = window.setTimeout(() => void beat(), isWanted ? 0 : beatMillis)
  }
}

/** Reads everything, as soon as the reading that is under way has ended. */
export const refresh = () => {
  isWanted = true
  return beat()
}
