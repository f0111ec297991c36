/** Inputs that are not JSON. Each is an object that no text or JSON can stand for, so only an adapter can fill one. */
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import type * as SchemaAST from "effect/SchemaAST"
import type * as EffectStream from "effect/Stream"
import { wholeNumber } from "../../../shared/options.ts"
import type { InvalidInput, TooLarge } from "../../errors.ts"

export const binaryKey = "~stagecraft/binary"
export const maxBytesKey = "~stagecraft/maxBytes"

/** The web's File. One that came from an upload or a command line is on disk, and has a `path`. */
export interface File extends globalThis.File {
  /** Where the file is on disk, if it came from an upload or a command line. */
  readonly path?: string
}

/** A field that takes a file: an upload over HTTP, a path in a shell. An upload is deleted when the call ends. */
export const File: Schema.declare<File> = Schema.declare((value): value is File => value instanceof globalThis.File, {
  expected: "a file",
  toCodecJson: () => undefined,
  [binaryKey]: "file",
})

/** The value of an `Input.Stream` field. */
export type Stream = EffectStream.Stream<Uint8Array, InvalidInput | TooLarge>

/**
 * A field that takes a stream of bytes: the raw body over HTTP; a path, or `-` for stdin, in a shell. It can be read
 * once.
 */
export const Stream: Schema.declare<Stream> = Schema.declare((value): value is Stream => isStream(value), {
  expected: "a stream of bytes",
  toCodecJson: () => undefined,
  [binaryKey]: "stream",
})

// JSON can copy the key that Effect's own guard looks for, but not a method.
export const isStream = (value: unknown): boolean =>
  Predicate.hasProperty(value, "~effect/Stream") &&
  Predicate.hasProperty(value, "pipe") &&
  Predicate.isFunction(value.pipe)

/** Checks the size of a `File` or a `Schema.Uint8Array`. An upload is cut off as soon as it passes this. */
export const isMaxBytes = (most: number): SchemaAST.Filter<Blob | Uint8Array> => {
  wholeNumber("Input.isMaxBytes", "the size", most, 0)
  return Schema.makeFilter((value: Blob | Uint8Array) => (value instanceof Blob ? value.size : value.length) <= most, {
    expected: `at most ${most} bytes`,
    [maxBytesKey]: most,
  })
}

/**
 * Checks that a `File` or a `Url` has one of these extensions, in any case. It goes by the name, which the caller
 * chose, and not by the content.
 */
export const hasExtension = (...extensions: ReadonlyArray<string>): SchemaAST.Filter<File | string> => {
  const endings = extensions.map((extension) => `.${extension.replace(/^\./, "").toLowerCase()}`)
  return Schema.makeFilter(
    (value: File | string) => {
      const name = typeof value === "string" ? (URL.parse(value)?.pathname ?? "") : value.name
      return endings.some((ending) => name.toLowerCase().endsWith(ending))
    },
    { expected: `a name that ends in ${endings.join(" or ")}` },
  )
}
