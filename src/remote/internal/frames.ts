/**
 * What nodes send each other by publish and subscribe. A message is a version (1 byte), the sender's id (16 bytes), and
 * frames. A frame is its kind (1 byte), a number (7), the lengths of its name (3) and its body (4), and then those two.
 * A frame of an unknown kind is skipped. Numbers use seven bits of a byte, so that a message with JSON in it is valid
 * UTF-8, which a client that carries only text need not escape.
 */
import { randomBytes } from "node:crypto"
import { fromBytes, type Message, toBuffer } from "../toolkit/message.ts"

const version = 1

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
  /** From a stream's reader. The name says how far the writer may go. */
  allow: 12,
  leave: 13,
  /** From its writer. The name says how far it had come, and what this piece weighs. */
  piece: 14,
  /** The writer lives, and the name says how far it has come. */
  sent: 15,
  end: 16,
  /** There is no such stream any more. */
  gone: 17,
} as const

export interface Frame {
  readonly kind: number
  readonly number: number
  readonly name: string
  readonly body: Message
}

const idBytes = 16
export const messageHeadBytes = 1 + idBytes
const frameHeadBytes = 15

export const mostBodyBytes = 128 ** 4 - 1

/** What a message takes beside one body, with room for a long name. */
export const overheadBytes = 256

const writeNumber = (bytes: Buffer, value: number, at: number, length: number): void => {
  let rest = value
  for (let index = at + length - 1; index >= at; index--) {
    bytes[index] = rest % 128
    rest = Math.floor(rest / 128)
  }
}

const readNumber = (bytes: Buffer, at: number, length: number): number => {
  let value = 0
  for (let index = at; index < at + length; index++) value = value * 128 + (bytes[index] ?? 0)
  return value
}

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
    writeNumber(bytes, number, at + 1, 7)
    writeNumber(bytes, bodyAt - nameAt, at + 8, 3)
    writeNumber(bytes, bodyBytes, at + 11, 4)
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
    const bodyAt = nameAt + readNumber(bytes, at + 8, 3)
    const end = bodyAt + readNumber(bytes, at + 11, 4)
    if (end > bytes.length) return "It is cut short"
    onFrame(sender, {
      kind: bytes.readUInt8(at),
      number: readNumber(bytes, at + 1, 7),
      name: bytes.toString("utf8", nameAt, bodyAt),
      body: fromBytes(bytes, bodyAt, end),
    })
    at = end
  }
  return undefined
}
