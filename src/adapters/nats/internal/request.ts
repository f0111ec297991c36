/** Request and reply. The client's own has one fixed timeout, which cannot tell a slow call from a dead node. */
import type { NatsConnection } from "@nats-io/transport-node"
import type * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { Unavailable } from "../../../core/errors.ts"
import { bytesOf, type Client, type Subjects } from "./connection.ts"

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
  const waiting = new Map<string, Waiting>()
  let [count, isConnected] = [0, true]
  const settle = (reply: string, answer: Effect.Effect<string, Unavailable>): void => {
    const found = waiting.get(reply)
    waiting.delete(reply)
    found?.resume(answer)
  }
  const cancel = (reply: string): void => void (nats.isClosed() || nats.publish(subjects.cancel, reply))

  nats.subscribe(`${inbox}.*`, {
    callback: (error, message) => {
      const found = error ? undefined : waiting.get(message.subject)
      if (!found) return
      if (message.data.length > 0) settle(message.subject, Effect.succeed(message.string()))
      else if (message.headers?.code === 503) settle(message.subject, unavailable("No node serves the call"))
      else found.silentChecks = 0
    },
  })
  void (async () => {
    for await (const { type } of nats.status())
      if (type === "disconnect" || type === "reconnect") isConnected = type === "reconnect"
  })()
  const checkSilence = (): void => {
    for (const [reply, each] of waiting) {
      if (++each.silentChecks * checkMillis <= patience) continue
      cancel(reply)
      settle(reply, unavailable("The node stopped answering; the call may have run"))
    }
  }
  yield* Effect.acquireRelease(
    Effect.sync(() => setInterval(checkSilence, checkMillis)),
    (timer) =>
      Effect.sync(
        () => (
          clearInterval(timer),
          waiting.forEach((_, reply) => settle(reply, unavailable("The connection is closed")))
        ),
      ),
  )

  const request: Client["request"] = (subject, text, caller) =>
    Effect.callback((resume) => {
      if (!isConnected || nats.isClosed()) return resume(unavailable("There is no connection to NATS"))
      const reply = `${inbox}.${++count}`
      nats.publish(subject, bytesOf(text), { reply })
      waiting.set(reply, { caller, resume, silentChecks: 0 })
      return Effect.sync(() => void (waiting.delete(reply) && cancel(reply)))
    })
  return { request, callerOf: (reply) => waiting.get(reply)?.caller }
})
