/** Request and reply. The client's own has one fixed timeout, which cannot tell a slow call from a dead node. */
import type { NatsConnection } from "@nats-io/transport-node"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { Unavailable } from "../../../core/errors.ts"
import { numberMark, readAnswers } from "./answers.ts"
import { type Client, publish, type Subjects } from "./connection.ts"
import { makeEarlyFlush } from "./earlyFlush.ts"
import { publishNow } from "./publishNow.ts"

interface Waiting {
  readonly caller: Context.Context<never>
  readonly resume: (answer: Effect.Effect<string, Unavailable>) => void
  /** Checks since the node's last heartbeat. Counting them, and not time, allows for a stall of this process. */
  silentChecks: number
}

const checkMillis = 250

const unavailable = (message: string): Effect.Effect<never, Unavailable> => Effect.fail(new Unavailable({ message }))

export const makeRequest = Effect.fnUntraced(function* (
  nats: NatsConnection,
  subjects: Subjects,
  inbox: string,
  patience: number,
): Effect.fn.Return<Pick<Client, "request" | "callerOf">, never, Scope.Scope> {
  /** By the call's number, with which its reply subject ends. */
  const waiting = new Map<number, Waiting>()
  const prefix = inbox + numberMark
  let count = 0
  let isConnected = true
  const numberOf = (reply: string): number => Number(reply.slice(prefix.length))
  const settle = (call: number, answer: Effect.Effect<string, Unavailable>): void => {
    const found = waiting.get(call)
    waiting.delete(call)
    found?.resume(answer)
  }
  const succeed = (call: number, text: string): void => settle(call, Effect.succeed(text))
  const cancel = (call: number): void => publish(nats, subjects.cancel, prefix + call)

  nats.subscribe(`${inbox}.*`, {
    callback: (error, message) => {
      if (error) return
      const call = numberOf(message.subject)
      if (message.data.length > 0) readAnswers(call, message.string(), succeed)
      else if (message.headers?.code === 503) settle(call, unavailable("No node serves the call"))
      else if (waiting.has(call)) waiting.get(call)!.silentChecks = 0
    },
  })
  void (async () => {
    for await (const { type } of nats.status())
      if (type === "disconnect" || type === "reconnect") isConnected = type === "reconnect"
  })()
  const checkSilence = (): void => {
    for (const [call, each] of waiting) {
      if (++each.silentChecks * checkMillis <= patience) continue
      cancel(call)
      settle(call, unavailable("The node stopped answering; the call may have run"))
    }
  }
  yield* Effect.acquireRelease(
    Effect.sync(() => setInterval(checkSilence, checkMillis)),
    (timer) =>
      Effect.sync(() => {
        clearInterval(timer)
        for (const call of waiting.keys()) settle(call, unavailable("The connection is closed"))
      }),
  )

  const flushEarly = makeEarlyFlush(nats, () => waiting.size)
  const request: Client["request"] = (subject, text, caller) =>
    Effect.callback((resume) => {
      if (!isConnected || nats.isClosed()) return resume(unavailable("There is no connection to NATS"))
      const call = ++count
      const send = waiting.size === 0 ? publishNow : publish
      send(nats, subject, text, prefix + call)
      waiting.set(call, { caller, resume, silentChecks: 0 })
      flushEarly()
      return Effect.sync(() => void (waiting.delete(call) && cancel(call)))
    })
  return { request, callerOf: (reply) => (reply.startsWith(prefix) ? waiting.get(numberOf(reply))?.caller : undefined) }
})
