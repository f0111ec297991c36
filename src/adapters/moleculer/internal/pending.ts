/** The packets that wait for an answer. The timers are the system's, since another node does not follow a TestClock. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { Timeout, type TooLarge, type Unavailable } from "../../../core/errors.ts"
import { unavailable } from "../../../remote/toolkit/pending.ts"
import { quote } from "./packets.ts"
import type { Sent, Wire } from "./wire.ts"

type Ending<A> = Effect.Effect<A, Timeout | TooLarge | Unavailable>

interface Question {
  readonly id: string
  readonly node: string
  readonly send: Sent
  readonly millis: number
}

interface Pending<A> {
  readonly ask: (question: Question) => Ending<A>
  /** An answer that nobody waits for, or that comes from another node, is dropped. */
  readonly answer: (id: string, node: string, answer: A) => void
  /** Fails what now waits for the node. Answers that are on their way get `millis` to arrive. */
  readonly abandon: (node: string, message: string, millis?: number) => void
}

const longestTimer = 2 ** 31 - 1

export const makePending = Effect.fnUntraced(function* <A>(
  wire: Wire,
): Effect.fn.Return<Pending<A>, never, Scope.Scope> {
  const waiting = new Map<string, { readonly node: string; readonly end: (ending: Ending<A>) => void }>()
  let isClosed = false

  const failAll = (message: string): void => [...waiting.values()].forEach(({ end }) => end(unavailable(message)))
  // An answer that is sent meanwhile is lost, and the protocol has no way to ask for it again.
  wire.onStatus.add((isUp) => isUp || failAll("The connection was lost; the call may have run"))
  yield* Effect.addFinalizer(() =>
    Effect.sync(() => {
      isClosed = true
      failAll("The connection is closed; the call may have run")
    }),
  )

  return {
    ask: ({ id, node, send, millis }) =>
      Effect.callback((resume) => {
        if (isClosed) return resume(unavailable("The connection is closed"))
        const timeOut = (): void =>
          end(
            Effect.fail(
              new Timeout({ message: `The node ${quote(node)} has not answered in ${Math.round(millis)} ms` }),
            ),
          )
        const timer = setTimeout(timeOut, Math.min(millis, longestTimer))
        const forget = (): void => {
          clearTimeout(timer)
          waiting.delete(id)
        }
        const end = (ending: Ending<A>): void => {
          forget()
          resume(ending)
        }
        waiting.set(id, { node, end })
        Effect.runFork(Effect.catchCause(send, (cause) => Effect.sync(() => end(Effect.failCause(cause)))))
        return Effect.sync(forget)
      }),
    answer: (id, node, answer) => {
      const asked = waiting.get(id)
      if (asked?.node === node) asked.end(Effect.succeed(answer))
    },
    abandon: (node, message, millis = 0) => {
      const ids = [...waiting].flatMap(([id, asked]) => (asked.node === node ? [id] : []))
      if (ids.length > 0) setTimeout(() => ids.forEach((id) => waiting.get(id)?.end(unavailable(message))), millis)
    },
  }
})
