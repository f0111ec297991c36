/**
 * What nodes send each other on a broker that has only publish and subscribe. A message is a version (1 byte), the
 * sender's id (16 bytes), and frames. A frame is its kind (1 byte), a number (6), the lengths of its name (2) and its
 * body (4), and then those two. A frame of an unknown kind is skipped.
 */
import { randomBytes } from "node:crypto"
import { fromBytes, type Message, toBuffer } from "../toolkit/message.ts"

export const version = 1

export const Kind = {
  /** The name is the action's, and the body is the request. */
  call: 1,
  answer: 2,
  /** The node does not serve the action, and the call has not run. */
  notServed: 3,
  /** The call still runs. */
  running: 4,
  cancel: 5,
  ping: 6,
  /** The body describes the sender. With a number, it wants `noted`. */
  state: 7,
  /** The same, and it wants a `state` in return. */
  who: 8,
  noted: 9,
  /** The sender lives. The number counts the changes of its state. */
  alive: 10,
  left: 11,
} as const

export interface Frame {
  readonly kind: number
  readonly number: number
  readonly name: string
  readonly body: Message
}

const idBytes = 16
export const messageHeadBytes = 1 + idBytes
export const frameHeadBytes = 13

export const makeId = (): string => randomBytes(idBytes / 2).toString("hex")

export const measureFrame = ({ name, body }: Frame): number =>
  frameHeadBytes + Buffer.byteLength(name) + Buffer.byteLength(body)

/** `size` is that of the whole message. */
export const writeFrames = (sender: string, frames: ReadonlyArray<Frame>, size: number): Uint8Array => {
  const bytes = Buffer.allocUnsafe(size)
  bytes[0] = version
  bytes.write(sender, 1, "latin1")
  let at = messageHeadBytes
  for (const { kind, number, name, body } of frames) {
    const nameAt = at + frameHeadBytes
    const bodyAt = name === "" ? nameAt : nameAt + bytes.write(name, nameAt)
    let bodyBytes = body.length
    if (typeof body === "string") bodyBytes = body === "" ? 0 : bytes.write(body, bodyAt)
    else bytes.set(body, bodyAt)
    bytes[at] = kind
    bytes.writeUIntBE(number, at + 1, 6)
    bytes.writeUInt16BE(bodyAt - nameAt, at + 7)
    bytes.writeUInt32BE(bodyBytes, at + 9)
    at = bodyAt + bodyBytes
  }
  return bytes
}

/** Gives the reason if the message, or its rest, cannot be read. */
export const readFrames = (
  message: Uint8Array,
  onFrame: (sender: string, frame: Frame) => void,
): string | undefined => {
  const bytes = toBuffer(message)
  if (bytes[0] !== version) return `This release reads format version ${version} alone, not ${bytes[0]}`
  const sender = bytes.toString("latin1", 1, messageHeadBytes)
  if (!/^[\da-f]{16}$/.test(sender)) return "It names no sender"
  for (let at = messageHeadBytes; at < bytes.length;) {
    const nameAt = at + frameHeadBytes
    if (nameAt > bytes.length) return "It is cut short"
    const bodyAt = nameAt + bytes.readUInt16BE(at + 7)
    const end = bodyAt + bytes.readUInt32BE(at + 9)
    if (end > bytes.length) return "It is cut short"
    onFrame(sender, {
      kind: bytes.readUInt8(at),
      number: bytes.readUIntBE(at + 1, 6),
      name: bytes.toString("utf8", nameAt, bodyAt),
      body: fromBytes(bytes, bodyAt, end),
    })
    at = end
  }
  return undefined
}
