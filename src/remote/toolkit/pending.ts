/** The calls that wait for an answer. One fixed timeout could not tell a slow call from a dead node. */
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { Unavailable } from "../../core/errors.ts"
import type { Message } from "./message.ts"
import { checkMillis, every } from "./timers.ts"

type Result = Effect.Effect<Message | undefined, Unavailable>

interface Waiting<To> {
  readonly to: To
  readonly caller: Context.Context<never>
  readonly resume: (result: Result) => void
  silentChecks: number
}

interface Pending<To> {
  readonly count: () => number
  /** Gives the call a number, has `send` send it, and waits. */
  readonly open: (to: To, caller: Context.Context<never>, send: (call: number) => void) => Result
  readonly settle: (call: number, result: Result) => void
  /** For a heartbeat. It tells whether the call is still waited for. */
  readonly keepAlive: (call: number) => boolean
  readonly findCaller: (call: number) => Context.Context<never> | undefined
}

export const unavailable = (message: string): Effect.Effect<never, Unavailable> =>
  Effect.fail(new Unavailable({ message }))

export const makePending = Effect.fnUntraced(function* <To>(
  patience: number,
  cancel: (call: number, to: To) => void,
): Effect.fn.Return<Pending<To>, never, Scope.Scope> {
  const waiting = new Map<number, Waiting<To>>()
  let last = 0
  let isClosed = false
  const settle = (call: number, result: Result): void => {
    const found = waiting.get(call)
    waiting.delete(call)
    found?.resume(result)
  }
  yield* every(checkMillis, () => {
    for (const [call, each] of waiting) {
      if (++each.silentChecks * checkMillis <= patience) continue
      cancel(call, each.to)
      settle(call, unavailable("The node stopped answering; the call may have run"))
    }
  })
  yield* Effect.addFinalizer(() =>
    Effect.sync(() => {
      isClosed = true
      for (const [call, { to }] of waiting) {
        cancel(call, to)
        settle(call, unavailable("The connection is closed"))
      }
    }),
  )
  return {
    count: () => waiting.size,
    open: (to, caller, send) =>
      Effect.callback((resume) => {
        if (isClosed) return resume(unavailable("The connection is closed"))
        const call = ++last
        waiting.set(call, { to, caller, resume, silentChecks: 0 })
        send(call)
        return Effect.sync(() => {
          if (waiting.delete(call)) cancel(call, to)
        })
      }),
    settle,
    keepAlive: (call) => {
      const found = waiting.get(call)
      if (found) found.silentChecks = 0
      return found !== undefined
    },
    findCaller: (call) => waiting.get(call)?.caller,
  }
})
