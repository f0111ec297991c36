/** Values to messages and back. What a serializer made has its name in front, so that nodes that disagree can say so. */
import { TooLarge } from "../../core/errors.ts"
import { tooLarge } from "../../core/toolkit/input.ts"
import { fits, type Message, serializedMark, toBuffer } from "../toolkit/message.ts"

/** Turns what nodes send each other into bytes, in place of JSON. */
export interface Serializer {
  /** Letters, digits and dashes. Nodes understand each other only if it is the same. */
  readonly name: string
  /** Gets a JSON value. */
  readonly encode: (value: unknown) => Uint8Array
  /** Gives the value back, or throws. */
  readonly decode: (bytes: Uint8Array) => unknown
}

export interface Codec {
  readonly name: string
  readonly isJson: boolean
  /** It throws if the serializer does. */
  readonly encode: (value: unknown) => Message
  readonly canRead: (message: Message) => boolean
  /** For a message that it can read. It throws if that is malformed. */
  readonly decode: (message: Message) => unknown
}

export const jsonName = "JSON"

export const readSerializerName = (message: Message): string =>
  typeof message === "string" ? jsonName : toBuffer(message).toString("latin1", 2, 2 + (message[1] ?? 0))

export const describeMismatch = (sender: string, receiver: string): string =>
  `The nodes disagree on the serializer: the sender uses ${JSON.stringify(sender)}, and the receiver ${JSON.stringify(receiver)}`

export const describeThrown = (error: unknown): string => (error instanceof Error ? error.message : String(error))

const json: Codec = {
  name: jsonName,
  isJson: true,
  encode: (value) => JSON.stringify(value),
  canRead: (message) => typeof message === "string",
  decode: (message) => JSON.parse(message as string) as unknown,
}

export const makeCodec = (serializer: Serializer | undefined): Codec => {
  if (!serializer) return json
  const { name } = serializer
  const label = Buffer.from([serializedMark, name.length, ...Buffer.from(name)])
  return {
    name,
    isJson: false,
    encode: (value) => Buffer.concat([label, serializer.encode(value)]),
    canRead: (message) => typeof message !== "string" && readSerializerName(message) === name,
    decode: (message) => serializer.decode((message as Uint8Array).subarray(label.length)),
  }
}

export interface Carrier {
  readonly transport: string
  readonly maxBytes: () => number
}

/** The error names the lower of the two limits. */
export const checkSize = (message: Message, messageBytes: number, carrier: Carrier): TooLarge | undefined => {
  const most = carrier.maxBytes()
  if (fits(message, Math.min(messageBytes, most))) return undefined
  if (messageBytes <= most) return tooLarge("The message", messageBytes, "messageBytes")
  return new TooLarge({ message: `The message is over ${most} bytes (the limit of the ${carrier.transport} broker)` })
}
