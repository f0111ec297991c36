/** What workerd, the runtime of Cloudflare Workers, needs that no other does. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Scheduler from "effect/Scheduler"
import { SqlClient } from "effect/sql/SqlClient"
import { findCapabilities } from "../../../../sql/databases.ts"

export const isWorkerd = (): boolean => globalThis.navigator?.userAgent === "Cloudflare-Workers"

export type WaitUntil = (promise: Promise<unknown>) => void

/** Unless it is told that the body is encoded already, workerd encodes it to match the header. */
export const asEncoded = (response: Response): Response => {
  if (!response.headers.has("content-encoding")) return response
  const { status, statusText, headers } = response
  return new Response(response.body, { status, statusText, headers, encodeBody: "manual" } as ResponseInit)
}

/** The request whose tasks are running. */
let running: object | undefined

/**
 * I/O belongs to the request in whose turn it began, and ends with it. But a fiber goes on in the turn of whoever wakes
 * it, who for a cache, a lock or any Deferred is another request. So under this scheduler a fiber that is woken yields
 * first, and goes on from a promise of its own request, which workerd settles in that request's turn.
 */
export const withRequestScheduler = <A>(ended: Promise<void>, start: (scheduler: Scheduler.Scheduler) => A): A => {
  const usual = new Scheduler.MixedScheduler()
  const tasks: Array<() => void> = []
  let hasEnded = false
  let wake: () => void

  const inTurn = <B>(task: () => B): B => {
    const outer = running
    running = tasks
    try {
      return task()
    } finally {
      running = outer
    }
  }
  const runTasks = (): void => {
    if (!hasEnded) listen()
    for (const task of tasks.splice(0)) inTurn(task)
  }
  const listen = (): void => void new Promise<void>((resolve) => (wake = resolve)).then(runTasks)
  listen()
  // What outlives the request has no turn to go back to.
  void ended.then(() => {
    hasEnded = true
    wake()
  })

  const setImmediate = (task: () => void): (() => void) => {
    if (hasEnded) return usual.setImmediate(task)
    // A fiber that yields of its own accord must let timers and I/O go first.
    if (running === tasks) return usual.setImmediate(() => inTurn(task))
    let isCancelled = false
    tasks.push(() => isCancelled || task())
    wake()
    return () => void (isCancelled = true)
  }
  const own = new Scheduler.MixedScheduler("async", setImmediate)
  const scheduler: Scheduler.Scheduler = {
    executionMode: "async",
    makeDispatcher: () => own.makeDispatcher(),
    shouldYield: (fiber) => (!hasEnded && running !== tasks) || own.shouldYield(fiber),
  }
  return inTurn(() => start(scheduler))
}

/**
 * workerd cancels a request that waits for another one and has no I/O of its own, as if it hung. A timer counts as I/O.
 * It runs out, so that a request that does hang is still cancelled.
 */
const keepAwake = async (ended: Promise<void>): Promise<void> => {
  const timer = setTimeout(() => {}, 30_000)
  await ended
  clearTimeout(timer)
  // A lock that was let go wakes its next holder from a task, which would be lost with the request.
  await new Promise((resolve) => setTimeout(resolve))
}

/** Keeps the running request until its work has ended. workerd would drop it, with any lock that it holds, once its client has gone. */
export const holdRequest = (ended: Promise<void>, given: WaitUntil): void => {
  const held = keepAwake(ended)
  // An import of this module would stop every other runtime and bundler.
  const own = process.getBuiltinModule?.("cloudflare:workers") as { readonly waitUntil?: WaitUntil } | undefined
  own?.waitUntil?.(held)
  try {
    given(held)
  } catch (error) {
    // The context's method throws when it has been taken off the context.
    if (!own?.waitUntil) throw error
  }
}

const usesSockets = (context: Context.Context<never>): boolean => {
  const sql = Context.getOrUndefined(context, SqlClient)
  return sql !== undefined && !findCapabilities(sql)?.isLocal
}

/** A driver fails or hangs on the socket of a request that has ended. This is no error, as a Durable Object keeps its sockets. */
export const warnOfSharedSockets = (context: Context.Context<never>): Effect.Effect<void> =>
  usesSockets(context)
    ? Effect.logWarning(
        "Http.webHandler: a second request is using a Layer with database connections, but workerd ends a connection " +
          "with the request that opened it. Make a handler for each request.",
      )
    : Effect.void
