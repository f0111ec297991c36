/** A file's bytes as text. UTF-8 and UTF-16 show themselves, but a code page is never guessed. */
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type { InvalidInput } from "../../errors.ts"
import { invalidAt } from "../input/issues.ts"
import { peek } from "./peek.ts"

const sniffedBytes = 1024
/** A Blob may come as a single chunk, which should not become a single text. */
const pieceBytes = 16 * 1024

const separators = [0x09, 0x0a, 0x0d, 0x2c, 0x3b]

const startsWith = (bytes: ReadonlyArray<number>, ...start: ReadonlyArray<number>): boolean =>
  start.every((byte, index) => bytes[index] === byte)

/** With no byte-order mark, UTF-16 shows by the zero that it gives each comma and line break. */
const detectUtf16 = (bytes: ReadonlyArray<number>): string | undefined => {
  if (startsWith(bytes, 0xff, 0xfe)) return "utf-16le"
  if (startsWith(bytes, 0xfe, 0xff)) return "utf-16be"
  const places = bytes.flatMap((byte, index) => (separators.includes(byte) ? index : []))
  const areMost = (isPaired: (index: number) => boolean): boolean => places.filter(isPaired).length > places.length / 2
  if (areMost((index) => index % 2 === 0 && bytes[index + 1] === 0)) return "utf-16le"
  return areMost((index) => index % 2 === 1 && bytes[index - 1] === 0) ? "utf-16be" : undefined
}

const isWorkbook = (bytes: ReadonlyArray<number>): boolean =>
  startsWith(bytes, 0x50, 0x4b, 0x03, 0x04) || startsWith(bytes, 0xd0, 0xcf, 0x11, 0xe0)

const isAscii = (text: string): boolean => !/\P{ASCII}/u.test(text)

export const countLineBreaks = (text: string): number => text.match(/\r\n?|\n/g)?.length ?? 0

const splitChunk = (chunk: Uint8Array): Array<Uint8Array> =>
  Array.from({ length: Math.ceil(chunk.length / pieceBytes) }, (_, index) =>
    chunk.subarray(index * pieceBytes, (index + 1) * pieceBytes),
  )

/** Takes piece after piece, and an empty one at the end. */
type Decode = (piece: Uint8Array) => Effect.Effect<string, InvalidInput>

/** It turns to `fallback` if the first character that is not ASCII is not valid either. */
const makeDecoder = (charset: string, fallback: string | undefined, firstLine = 1): Decode => {
  const strict = new TextDecoder(charset, { fatal: true })
  // The strict one does not tell where it has failed.
  const lenient = new TextDecoder(charset)
  let line = firstLine
  let endsInReturn = false
  let instead: Decode | undefined
  /** While all is ASCII: the bytes that are not yet text. */
  let unread: Uint8Array | undefined = fallback === undefined ? undefined : new Uint8Array()

  const findLine = (text: string): number => line + countLineBreaks(endsInReturn ? text.replace(/^\n/, "") : text)

  return (piece) => {
    if (instead) return instead(piece)
    const options = { stream: piece.length > 0 }
    const text = lenient.decode(piece, options)
    unread &&= unread.length === 0 ? piece : Uint8Array.from([...unread, ...piece])
    try {
      strict.decode(piece, options)
    } catch {
      const valid = text.slice(0, text.indexOf("\uFFFD"))
      if (fallback !== undefined && unread && isAscii(valid)) {
        instead = makeDecoder(fallback, undefined, line)
        return instead(unread)
      }
      const problem = `The text is not valid ${charset.toUpperCase()}; save the file as "CSV UTF-8"`
      return Effect.fail(invalidAt([], `Line ${findLine(valid)}: ${problem}`))
    }
    unread = unread && isAscii(text) ? unread.subarray(text.length) : undefined
    line = findLine(text)
    if (text !== "") endsInReturn = text.endsWith("\r")
    return Effect.succeed(text)
  }
}

export const decodeFile = <E>(
  bytes: Stream.Stream<Uint8Array, E>,
  fallback: string | undefined,
): Stream.Stream<string, E | InvalidInput> =>
  Stream.unwrap(
    Effect.gen(function* () {
      const pieces = Stream.flattenIterable(Stream.map(bytes, splitChunk))
      const { head, all } = yield* peek(Stream.rechunk(pieces, 1), sniffedBytes, ({ length }) => length)
      const start = head.flatMap((piece) => [...piece.subarray(0, sniffedBytes)]).slice(0, sniffedBytes)
      if (isWorkbook(start))
        return yield* invalidAt([], 'This is a workbook or a ZIP file; save the sheet as "CSV UTF-8"')
      const utf16 = detectUtf16(start)
      const isUnicode = utf16 !== undefined || startsWith(start, 0xef, 0xbb, 0xbf)
      const decode = makeDecoder(utf16 ?? "utf-8", isUnicode ? undefined : fallback)
      return Stream.mapEffect(Stream.concat(all, Stream.succeed(new Uint8Array())), (piece) => decode(piece))
    }),
  )
