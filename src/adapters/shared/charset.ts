/** Bytes to text, for request bodies and input files as people really save them. */
import * as Effect from "effect/Effect"
import type { InvalidInput } from "../../core/errors.ts"
import { invalidAt } from "../../core/toolkit/input.ts"
import { TransportError } from "../../core/toolkit/outcome.ts"

const utf8 = new TextDecoder("utf-8", { fatal: true })

/** By the byte-order mark, or by the zero byte that UTF-16 gives the ASCII character that JSON starts with. */
const detectCharset = ([first, second, third]: Uint8Array): string | undefined => {
  if (first === 0xef && second === 0xbb && third === 0xbf) return "utf-8"
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le"
  if ((first === 0xfe && second === 0xff) || first === 0) return "utf-16be"
  return undefined
}

/** A detected encoding wins over the declared charset. A code page is never guessed. */
export const decodeText = (
  bytes: Uint8Array,
  declared?: string,
  sniff = true,
): Effect.Effect<string, InvalidInput | TransportError> => {
  const charset = (sniff ? detectCharset(bytes) : undefined) ?? declared ?? "utf-8"
  let decoder = utf8
  try {
    if (charset !== "utf-8") decoder = new TextDecoder(charset, { fatal: true })
  } catch {
    return Effect.fail(
      new TransportError(415, "UnsupportedMediaType", `Unknown charset ${JSON.stringify(charset)}; use UTF-8`),
    )
  }
  try {
    return Effect.succeed(decoder.decode(bytes))
  } catch {
    return Effect.fail(invalidAt([], `The text is not valid ${charset.toUpperCase()}; save or send it as UTF-8`))
  }
}

export const readCharset = (contentType: string): string | undefined =>
  /;\s*charset="?([^";\s]+)/i.exec(contentType)?.[1]?.toLowerCase()
