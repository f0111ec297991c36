/** Packets on a broker: their topics, their envelope, and a log of those that cannot be read. */
import * as Effect from "effect/Effect"
import * as Result from "effect/Result"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { TooLarge, type Unavailable } from "../../../core/errors.ts"
import { tooLarge } from "../../../core/toolkit/input.ts"
import type { TransporterOptions } from "../../../remote/broker.ts"
import { type Kind, makeReader, type Packet, type Protocol } from "./packets.ts"

/** For a packet that goes to every node, or a topic that every node reads. */
export const everyone = undefined

export type Sent = Effect.Effect<void, TooLarge | Unavailable>

export interface Wire {
  /** This node's name. */
  readonly node: string
  readonly isUp: () => boolean
  /** They are called when the connection is lost or back. */
  readonly onStatus: Set<(isUp: boolean) => void>
  /** Fails if the broker would not take a message of this size. */
  readonly checkSize: (bytes: number) => Effect.Effect<void, TooLarge>
  readonly send: (kind: Kind, to: string | undefined, fields?: object, messageBytes?: number) => Sent
  /** Sends a packet that nobody here waits for. A failure is logged. */
  readonly post: (kind: Kind, to: string | undefined, fields?: object) => void
  readonly listen: <K extends Kind>(
    kind: K,
    to: string | undefined,
    onPacket: (packet: Packet<K>, size: number) => void,
  ) => Effect.Effect<void, Unavailable, Scope.Scope>
  /** They are called with the sender of each packet that is read. */
  readonly onSign: Set<(node: string) => void>
  /** Logs what another node may cause any number of times. */
  readonly warn: (message: string) => void
}

interface Settings {
  readonly namespace: string
  readonly node: string
  readonly protocol: Protocol
}

const quietMillis = 60_000
const mostWarnings = 100

const makeWarn = Effect.fnUntraced(function* (): Effect.fn.Return<Wire["warn"]> {
  const runFork = Effect.runForkWith(yield* Effect.context<never>())
  const said = new Set<string>()
  let forgetAt = 0
  return (message) => {
    if (performance.now() > forgetAt) {
      said.clear()
      forgetAt = performance.now() + quietMillis
    }
    if (said.has(message) || said.size >= mostWarnings) return
    said.add(message)
    runFork(Effect.logWarning(message))
    if (said.size === mostWarnings)
      runFork(Effect.logWarning("Further warnings of Moleculer.layer are left out for a minute"))
  }
})

export const makeWire = Effect.fnUntraced(function* <R>(
  transporter: TransporterOptions<R>,
  { namespace, node, protocol }: Settings,
): Effect.fn.Return<Wire, Unavailable, R | Scope.Scope> {
  const broker = yield* transporter.connect
  const warn = yield* makeWarn()
  const prefix = namespace === "" ? "MOL" : `MOL-${namespace}`
  const ver = String(protocol)
  const onStatus: Wire["onStatus"] = new Set()
  const onSign: Wire["onSign"] = new Set()
  let isUp = true

  const noteStatus = (status: "up" | "down"): void => {
    isUp = status === "up"
    for (const listener of onStatus) listener(isUp)
  }
  yield* Effect.forkScoped(Stream.runForEach(broker.status, (status) => Effect.sync(() => noteStatus(status))))

  const nameTopic = (kind: Kind, to: string | undefined): string =>
    to === everyone ? `${prefix}.${kind}` : `${prefix}.${kind}.${to}`

  const checkSize: Wire["checkSize"] = (bytes) => {
    const most = broker.maxBytes?.() ?? transporter.maxBytes
    if (bytes <= most) return Effect.void
    return Effect.fail(
      new TooLarge({ message: `The message is over ${most} bytes (the limit of ${transporter.name})` }),
    )
  }

  const send: Wire["send"] = (kind, to, fields, messageBytes = Infinity) =>
    Effect.suspend((): Sent => {
      const message = Buffer.from(JSON.stringify({ ver, sender: node, ...fields }))
      if (message.length > messageBytes) return Effect.fail(tooLarge("The message", messageBytes, "messageBytes"))
      return Effect.flatMapEager(checkSize(message.length), () => broker.publish(nameTopic(kind, to), message))
    })

  const post: Wire["post"] = (kind, to, fields) => {
    const warnUnsent = ({ message }: Error): void => warn(`A ${kind} packet was not sent: ${message}`)
    Effect.runFork(Effect.catch(send(kind, to, fields), (error) => Effect.sync(() => warnUnsent(error))))
  }

  const listen: Wire["listen"] = (kind, to, onPacket) => {
    const topic = nameTopic(kind, to)
    const read = makeReader(kind, protocol)
    return broker.subscribe(topic, (message) => {
      try {
        const packet = read(message)
        if (Result.isFailure(packet)) return warn(`A packet on ${topic} is ignored. ${packet.failure}`)
        for (const listener of onSign) listener(packet.success.sender)
        onPacket(packet.success, message.length)
      } catch (error) {
        // Such as one that is nested too deeply for the stack.
        warn(`A packet on ${topic} is ignored. ${String(error)}`)
      }
    })
  }

  return { node, isUp: () => isUp, onStatus, onSign, checkSize, send, post, listen, warn }
})
