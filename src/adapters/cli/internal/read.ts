/** From a command line to the sources of an action's input. */
import { createReadStream, openAsBlob } from "node:fs"
import { access, constants, stat } from "node:fs/promises"
import { basename, resolve } from "node:path"
import type * as Prompt from "effect/cli/Prompt"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type * as Adapter from "../../../core/Adapter.ts"
import type { InvalidInput } from "../../../core/errors.ts"
import type * as Input from "../../../core/Input.ts"
import { Limits } from "../../../core/Limits.ts"
import { listFields } from "../../../core/toolkit/actions/describe.ts"
import { invalidAt, parseJson, type IssuePath, tooLarge } from "../../../core/toolkit/input.ts"
import { decodeText } from "../../shared/charset.ts"
import { readOnce } from "../../shared/readOnce.ts"
import type { Command } from "../command.ts"
import type { Pairs } from "./parse/tree.ts"

const reasons: Readonly<Record<string, string>> = {
  ENOENT: "there is no such file",
  EISDIR: "it is a folder",
  EACCES: "it may not be read",
}

const unreadable = (at: IssuePath, path: string, error: unknown): InvalidInput =>
  invalidAt(
    at,
    `Cannot read ${path}: ${reasons[(error as NodeJS.ErrnoException).code ?? ""] ?? (error as Error).message}`,
  )

export const readBytes = (path: string, at: IssuePath): Stream.Stream<Uint8Array, InvalidInput> =>
  Stream.unwrap(
    Effect.map(
      Effect.sync(() => (path === "-" ? process.stdin : createReadStream(path))),
      (readable) => {
        // Ending the iterator would wait for the next chunk, which a terminal may never send.
        const chunks = readable[Symbol.asyncIterator]()
        const iterable = {
          [Symbol.asyncIterator]: () => ({ next: () => chunks.next() as Promise<IteratorResult<Uint8Array>> }),
        }
        return Stream.ensuring(
          Stream.fromAsyncIterable(iterable, (error) => unreadable(at, path, error)),
          Effect.sync(() => readable.destroy()),
        )
      },
    ),
  )

const open = (
  name: string,
  kind: "file" | "stream",
  path: string,
): Effect.Effect<Input.File | Input.Stream, InvalidInput> =>
  Effect.tryPromise({
    try: async () => {
      if (path !== "-" || kind === "file") await access(path, constants.R_OK)
      const isFile = (path !== "-" || kind === "file") && (await stat(path)).isFile()
      if (kind === "stream") return isFile ? readBytes(path, [name]) : readOnce(name, readBytes(path, [name]))
      if (!isFile) throw new Error("it is not a regular file")
      const { getType } = await import("effect/http/Mime")
      const type = getType(path)
      const file = new File([await openAsBlob(path)], basename(path), {
        type: type._tag === "Some" ? type.value : "application/octet-stream",
      })
      return Object.assign(file, { path: resolve(path) })
    },
    catch: (error) => unreadable([name], path, error),
  })

const readJsonText = Effect.fnUntraced(function* (path: string): Effect.fn.Return<string, unknown> {
  const { bodyBytes } = yield* Limits
  const chunks: Array<Uint8Array> = []
  let size = 0
  yield* Stream.runForEach(readBytes(path, []), (chunk) =>
    (size += chunk.length) > bodyBytes
      ? Effect.fail(tooLarge("The input", bodyBytes, "bodyBytes"))
      : Effect.succeed(chunks.push(chunk)),
  )
  return yield* decodeText(Buffer.concat(chunks))
})

interface Given {
  readonly text: Pairs
  /** The value of `--input`. */
  readonly input: string | undefined
  /** False in the REPL, which reads stdin itself. */
  readonly hasStdin: boolean
}

/** In rising order of rank: the JSON file, then flags, arguments and answers. */
export const readInput = Effect.fnUntraced(function* (
  { action }: Command,
  given: Given,
): Effect.fn.Return<ReadonlyArray<Adapter.Source>, unknown, Prompt.Environment> {
  const fields = listFields(action)
  const noStdin = "Stdin is taken by the REPL; give a path"
  if (given.input === "-" && !given.hasStdin) return yield* invalidAt([], noStdin)
  const jsonText = given.input === undefined ? "{}" : yield* readJsonText(given.input)
  const json = yield* Effect.try({ try: () => parseJson(jsonText, []), catch: (error) => error as InvalidInput })
  const isGiven = (name: string): boolean =>
    Object.hasOwn(Object(json) as object, name) ||
    given.text.some(([key]) => key === name || key.startsWith(`${name}.`))
  const mayPrompt = given.hasStdin && process.stdin.isTTY && process.stdout.isTTY && given.input !== "-"
  const missing = mayPrompt ? fields.filter(({ name, optional }) => !optional && !isGiven(name)) : []
  const answers = missing.length > 0 ? yield* (yield* Effect.promise(() => import("./prompt.ts"))).ask(missing) : []

  const text: Array<Pairs[number]> = []
  const opened: Array<[string, Input.File | Input.Stream]> = []
  for (const [key, value] of [...given.text, ...answers]) {
    const file = fields.find(({ name }) => name === key)?.file
    if (file?.kind === "stream" && value === "-" && given.input === "-")
      return yield* invalidAt([key], "Stdin is already taken by --input")
    if (file?.kind === "stream" && value === "-" && !given.hasStdin) return yield* invalidAt([key], noStdin)
    if (file) opened.push([key, yield* open(key, file.kind, value)])
    else text.push([key, value])
  }
  return [{ jsonText }, { text }, { files: opened }]
})
