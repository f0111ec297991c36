import { Buffer } from "node:buffer"
import { Socket } from "node:net"
import { unescape } from "node:querystring"
import * as Effect from "effect/Effect"
import type * as Redacted from "effect/Redacted"
import type * as Scope from "effect/Scope"
import mqtt from "mqtt"
import { toBuffer } from "../../remote/toolkit/message.ts"
import { make, type Transporter } from "../../remote/transporters/make.ts"
import { keepConnected, type Session, type SessionEvents } from "../../remote/transporters/reconnecting.ts"
import { parseUrl } from "../../remote/transporters/url.ts"
import type { Erased } from "../../shared/erased.ts"

// The protocol allows 256 MB, which would hold up all else on the connection for too long.
const maxBytes = 16 * 2 ** 20

/** A broker closes the connection of a client that publishes to most of these. */
const checkTopic = (topic: string): string | undefined => {
  if (/[#+]/.test(topic)) return '"#" and "+" are wildcards'
  if (topic.startsWith("$")) return 'one that begins with "$" belongs to the broker'
  if (/[\p{Control}\p{Noncharacter_Code_Point}]/u.test(topic)) return "it has a control character or a noncharacter"
  if (Buffer.byteLength(topic) > 65_535) return "a topic has 65535 bytes at most"
  if (topic.length >= 200 && topic.split("/").length > 200) return "Mosquitto takes 200 levels at most"
  return undefined
}

/** The client takes the user from a URL by a parser that can print it in a warning. */
const connect = (url: URL): mqtt.MqttClient =>
  mqtt.connect(`${url.protocol}//${url.host}${url.pathname}${url.search}`, {
    ...(url.username && { username: unescape(url.username) }),
    ...(url.password && { password: unescape(url.password) }),
    // Every broker takes 23 letters and digits. Of two clients with one id, it drops the first.
    clientId: `stage${crypto.randomUUID().replaceAll("-", "").slice(-18)}`,
    reconnectPeriod: 0,
    queueQoSZero: false,
  })

const open = Effect.fnUntraced(function* (
  url: URL,
  { onMessage, onLost }: SessionEvents,
): Effect.fn.Return<Session, unknown, Scope.Scope> {
  const client = yield* Effect.acquireRelease(
    Effect.sync(() => connect(url)),
    (opened) => Effect.sync(() => opened.end(true)),
  )
  client.on("error", onLost)
  client.on("close", () => onLost("The broker closed it"))
  client.on("message", (topic, message, { retain }) => {
    // One that the broker has kept was sent before this subscription.
    if (!retain) onMessage(topic, message)
  })
  yield* Effect.callback<void>((resume) => void client.once("connect", () => resume(Effect.void)))
  if (client.stream instanceof Socket) client.stream.setNoDelay(true)

  const unsubscribe = (topic: string): Erased =>
    Effect.callback(
      (resume) => void client.unsubscribe(topic, (error) => resume(error ? Effect.fail(error) : Effect.void)),
    )

  return {
    send: (topic, message) => client.publish(topic, toBuffer(message)),
    subscribe: (topic) =>
      Effect.callback((resume) => {
        client.subscribe([topic], (error, granted) => {
          const refusal = error ?? (granted?.[0]?.qos === 128 ? "The broker refused it" : undefined)
          resume(refusal ? Effect.fail(refusal) : Effect.succeed(unsubscribe(topic)))
        })
      }),
    // The client has no ping to wait for, and a broker answers this though there is no such subscription.
    ping: unsubscribe(`stagecraft/ping/${client.options.clientId}`),
  }
})

/** Reaches other nodes over an MQTT broker. Give it to `Remote.layer`. */
export const transporter = (options: {
  /** Such as `mqtt://user:password@host`, or `mqtts://` for TLS. */
  readonly url: string | Redacted.Redacted
}): Transporter => {
  const url = parseUrl("Mqtt.transporter", options.url, ["mqtt", "mqtts", "ws", "wss"])
  return make<never>({
    name: "mqtt",
    maxBytes,
    connect: keepConnected({ name: "the MQTT broker", maxBytes, checkTopic, open: (events) => open(url, events) }),
  })
}
