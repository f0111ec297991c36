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
  if (error instanceof Failure && error.status !== 0 && error.status !== 401) return explain(error)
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
  Object.assign(own, { counts: keepPlaces(own.counts ?? [], counts), hasGap: false, problem: "" })
}

/** @param {typeof session} own */
export const loadPage = async (own) => {
  const { filter, cursors } = own
  /** @type {Page | string} */
  const page = await read("list", { ...filter, limit: "20", after: cursors.at(-1) ?? "" }).catch(describeError)
  if (own.filter === filter && own.cursors === cursors) own.page = page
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

/** @param {Array<(own: typeof session) => Promise<void>>} steps */
export const load = async (...steps) => {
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

export const refresh = async () => {
  clearTimeout(timer)
  isWanted = isRefreshing
  if (document.hidden) session.hasGap = true
  if (isRefreshing || document.hidden || session.refusal) return
  isRefreshing = true
  const start = performance.now()
  await load(loadCounts, loadJob, loadPage, loadSchedules).finally(() => (isRefreshing = false))
  // Counting a large store takes time, and an open page should not keep the store busy.
  session.interval = Math.min(Math.max(2000, (performance.now() - start) * 10), 60_000)
  draw()
  timer = window.setTimeout(() => void refresh(), isWanted ? 0 : session.interval)
}
