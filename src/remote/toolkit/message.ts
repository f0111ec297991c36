/** A request or a response. JSON stays text for as long as it can, and what a serializer made begins with a zero. */
export type Message = string | Uint8Array

export const serializedMark = 0

export const toBuffer = (bytes: Uint8Array): Buffer =>
  Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)

export const toBytes = (message: Message): Uint8Array => (typeof message === "string" ? Buffer.from(message) : message)

export const fromBytes = (bytes: Buffer, start = 0, end = bytes.length): Message =>
  start < end && bytes[start] === serializedMark ? bytes.subarray(start, end) : bytes.toString("utf8", start, end)

// A UTF-16 unit takes three bytes at most, so most messages need no counting.
export const fits = (message: Message, most: number): boolean =>
  message.length * 3 <= most || Buffer.byteLength(message) <= most

/** Reads the answer to a ping, which is JSON. */
export const readCpu = (answer: Message): number | undefined => {
  try {
    const { cpu } = JSON.parse(String(answer)) as { readonly cpu?: unknown }
    return typeof cpu === "number" ? cpu : undefined
  } catch {
    return undefined
  }
}
