// Calls the operations.

/**
 * @typedef {{ queue: string, paused: boolean, queued: number, delayed: number, running: number, completed: number,
 *   failed: number, oldestAgeSeconds: number, suspended?: number, stopped?: number }} Counts
 * @typedef {{ kind: string, name?: string, signal?: string, job?: string, until?: string }} Wait
 * @typedef {Wait & { at: string, action?: string, attempt?: number, by?: string, value?: unknown,
 *   error?: Record<string, unknown>, reason?: string }} Entry
 * @typedef {{ id: string, action: string, queue: string, state: string, attempts: number, priority: number,
 *   createdAt: string, finishedAt?: string, dueAt?: string, concurrencyKey?: string, owner?: string,
 *   progress?: { done: number, total: number }, error?: Record<string, unknown>, input?: object, result?: unknown,
 *   reason?: string, maxAttempts?: number, startedAt?: string, lastFailure?: string, cancelled?: boolean,
 *   unlisted?: boolean, waitsFor?: Wait[], parent?: string, timeline?: Entry[] }} Job
 * @typedef {{ items: Job[], next: string | null }} Page
 * @typedef {{ name: string, action: string, queue: string, schedule: string, timeZone: string,
 *   nextTick: string }} Schedule
 */

export class Failure extends Error {
  /**
   * @param {number} status 0 when no answer came.
   * @param {string} message
   */
  constructor(status, message) {
    super(message)
    this.status = status
  }
}

let token = ""

/** @param {string} value */
export const setToken = (value) => void (token = value)

export const hasToken = () => token !== ""

/** @param {Response} response */
const readAnswer = async (response) => {
  const { ok, status, headers, type } = response
  if (type === "opaqueredirect") throw new Failure(401, "The server redirects. Reload the page to sign in there.")
  if (!headers.has("x-dashboard"))
    throw new Failure(status, `Something other than the app's jobs answered (${status}).`)
  const body = status === 204 ? undefined : await response.json()
  if (ok) return body
  throw new Failure(
    status,
    body.error?.issues?.[0]?.message ?? body.detail ?? `${body.title}, in request ${body.requestId}`,
  )
}

/**
 * @param {string} path
 * @param {number} millis
 * @param {string} [body]
 */
const send = async (path, millis, body) => {
  try {
    const response = await fetch(new URL(`../api/${path}`, import.meta.url), {
      ...(body !== undefined && { method: "POST", body }),
      headers: {
        ...(body !== undefined && { "content-type": "application/json" }),
        ...(token && { authorization: `Bearer ${token}` }),
      },
      cache: "no-store",
      redirect: "manual",
      signal: AbortSignal.timeout(millis),
    })
    return await readAnswer(response)
  } catch (error) {
    throw error instanceof Failure ? error : new Failure(0, "The server does not answer.")
  }
}

const leastPatience = 5000
const mostPatience = 60_000

/** @type {Map<string, number>} How long to wait for each operation. */
const patience = new Map()

/**
 * A dead connection is given up soon. A read that was slow or got no answer has longer the next time, as a large store
 * may need it. `schedules` is always cheap, and tells when the server is back.
 * @param {string} operation
 * @param {string} query
 */
const sendRead = async (operation, query) => {
  const millis = (operation !== "schedules" && patience.get(operation)) || leastPatience
  const start = performance.now()
  try {
    return await send(`${operation}?${query}`, Math.ceil(millis))
  } finally {
    const took = performance.now() - start
    patience.set(operation, Math.min(Math.max(took * 6, leastPatience), mostPatience))
  }
}

/** @type {Promise<unknown>} */
let lastRead = Promise.resolve()

/**
 * Reads go one at a time, so an old answer never replaces a newer one.
 * @param {string} operation
 * @param {Record<string, string>} input Empty fields are left out.
 */
export const read = (operation, input = {}) => {
  const query = new URLSearchParams(Object.entries(input).filter(([, value]) => value)).toString()
  const answer = lastRead.then(() => sendRead(operation, query))
  lastRead = answer.catch(() => {})
  return answer
}

/**
 * @param {string} operation
 * @param {object} input
 */
export const write = (operation, input) => send(operation, 15_000, JSON.stringify(input))
