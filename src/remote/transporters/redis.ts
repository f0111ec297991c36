import { Buffer, isUtf8 } from "node:buffer"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Redis from "effect/persistence/Redis"
import * as Queue from "effect/Queue"
import * as Scope from "effect/Scope"
import { toBuffer } from "../toolkit/message.ts"
import { make, type Transporter } from "./make.ts"
import { keepConnected, type Session, type SessionEvents } from "./reconnecting.ts"

// Redis drops a subscriber that is this far behind for a minute, and at once one that is four times as far.
const maxBytes = 8 * 2 ** 20

/** Effect's service carries only text. So a message that is not UTF-8, or that begins with this, goes as base64. */
const base64Mark = "\0"

const toText = (message: Uint8Array): string => {
  const bytes = toBuffer(message)
  return bytes[0] !== 0 && isUtf8(bytes) ? bytes.toString() : base64Mark + bytes.toString("base64")
}

const toBytes = (text: string): Uint8Array =>
  text.startsWith(base64Mark) ? Buffer.from(text.slice(1), "base64") : Buffer.from(text)

const open = Effect.fnUntraced(function* (
  service: Redis.Redis["Service"],
  { onMessage, onLost }: SessionEvents,
): Effect.fn.Return<Session, unknown, Scope.Scope> {
  const lifetime = yield* Effect.scope
  // The shared connection would queue commands while it is down, and send them later.
  const { send } = yield* service.reserve
  yield* send("PING")

  const reportLoss = Effect.catch((error: unknown) => Effect.sync(() => onLost(error)))

  return {
    send: (topic, message) => Effect.runFork(reportLoss(send("PUBLISH", topic, toText(message)))),
    subscribe: Effect.fnUntraced(function* (topic) {
      const scope = yield* Scope.fork(lifetime)
      const close = Scope.close(scope, Exit.void)
      const deliver = (messages: ReadonlyArray<Redis.RedisMessage>): void => {
        for (const { message } of messages) onMessage(topic, toBytes(message))
      }
      yield* Effect.gen(function* () {
        const queue = yield* service.subscribe(topic)
        // A subscription that was refused shows only as a queue that has failed.
        deliver(yield* Queue.clear(queue))
        yield* Effect.map(Queue.takeAll(queue), deliver).pipe(Effect.forever, reportLoss, Effect.forkScoped)
      }).pipe(
        Scope.provide(scope),
        Effect.onError(() => close),
      )
      return close
    }),
    ping: send("PING"),
  }
})

/**
 * Reaches other nodes over Redis's publish and subscribe, on Effect's Redis service. A node keeps one connection of
 * that service's pool, and opens one more for each topic.
 */
export const redis = (): Transporter<Redis.Redis> =>
  make({
    name: "redis",
    maxBytes,
    connect: Redis.Redis.use((service) =>
      keepConnected({ name: "Redis", maxBytes, open: (events) => open(service, events) }),
    ),
  })
