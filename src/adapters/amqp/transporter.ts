import { Buffer } from "node:buffer"
import { connect } from "amqplib"
import * as Effect from "effect/Effect"
import type * as Redacted from "effect/Redacted"
import type * as Scope from "effect/Scope"
import { toBuffer } from "../../remote/toolkit/message.ts"
import { make, type Transporter } from "../../remote/transporters/make.ts"
import { keepConnected, type Session, type SessionEvents } from "../../remote/transporters/reconnecting.ts"
import { parseUrl } from "../../remote/transporters/url.ts"
import type { Erased } from "../../shared/erased.ts"
import { within } from "../../shared/servers/silence.ts"

// RabbitMQ's default since 4.0. It closes the channel of a client that sends more.
const maxBytes = 16 * 2 ** 20

/** Every virtual host has it, and it compares a routing key as plain text. */
const exchange = "amq.direct"

const checkTopic = (topic: string): string | undefined =>
  Buffer.byteLength(topic) > 255 ? "a routing key has 255 bytes at most" : undefined

const attempt = <A>(request: () => Promise<A>): Erased<A> =>
  Effect.tryPromise({ try: request, catch: (error) => error })

const open = Effect.fnUntraced(function* (
  url: URL,
  { onMessage, onLost }: SessionEvents,
): Effect.fn.Return<Session, unknown, Scope.Scope> {
  // The client passes these on to the socket. Its own `close` would wait for a broker that is frozen.
  const socketOptions = { noDelay: true, signal: yield* Effect.abortSignal }
  const connection = yield* attempt(async () => {
    const opened = await connect(url.href, socketOptions)
    return opened.on("error", onLost).on("close", (error) => onLost(error ?? "The broker closed it"))
  })
  // Without it, RabbitMQ logs a warning for each node that stops.
  const goodbye = attempt(() => connection.close())
  yield* Effect.addFinalizer(() => Effect.ignore(within(goodbye, 100)))
  const channel = yield* attempt(async () => (await connection.createChannel()).on("error", onLost))
  // One queue for all topics keeps their order. It goes with the connection, and drops its oldest messages when full.
  const { queue } = yield* attempt(() =>
    channel.assertQueue("", { exclusive: true, durable: false, arguments: { "x-max-length-bytes": 4 * maxBytes } }),
  )
  yield* attempt(() =>
    channel.consume(
      queue,
      (message) => (message ? onMessage(message.fields.routingKey, message.content) : onLost("Its queue was deleted")),
      { noAck: true },
    ),
  )
  return {
    send: (topic, message) => channel.publish(exchange, topic, toBuffer(message)),
    subscribe: (topic) =>
      Effect.as(
        attempt(() => channel.bindQueue(queue, exchange, topic)),
        attempt(() => channel.unbindQueue(queue, exchange, topic)),
      ),
    ping: attempt(() => channel.checkExchange(exchange)),
  }
})

/** Reaches other nodes over RabbitMQ. Give it to `Remote.layer`. */
export const transporter = (options: {
  /** Such as `amqp://user:password@host/vhost`, or `amqps://` for TLS. */
  readonly url: string | Redacted.Redacted
}): Transporter => {
  const url = parseUrl("Amqp.transporter", options.url, ["amqp", "amqps"])
  return make<never>({
    name: "amqp",
    maxBytes,
    connect: keepConnected({ name: "the AMQP broker", maxBytes, checkTopic, open: (events) => open(url, events) }),
  })
}
