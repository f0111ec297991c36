/** Shows a person what is about to run, and goes on only after a yes. */
import { createInterface, type Interface } from "node:readline"
import * as Effect from "effect/Effect"
import type * as Action from "../../../core/Action.ts"
import type * as Adapter from "../../../core/Adapter.ts"
import { listFields, type ShapedField } from "../../../core/toolkit/actions/describe.ts"
import { readUnchecked, type UncheckedInput } from "../../../core/toolkit/unchecked.ts"
import type { Ask } from "./app.ts"
import { type Stop, stop } from "./output/streams.ts"
import { printable } from "./output/table.ts"

/** The end of the input is an empty answer. */
export const askBy =
  (reader: Interface): Ask =>
  (question) =>
    Effect.callback((resume, signal) => {
      const answer = (line = ""): void => {
        reader.off("close", answer)
        resume(Effect.succeed(line))
      }
      reader.once("close", answer)
      reader.question(question, { signal }, answer)
    })

/** On stderr, so that the result can still go into a pipe. The terminal edits the line, and turns Ctrl-C into a signal. */
export const askOnTerminal: Ask = (question) =>
  Effect.acquireUseRelease(
    Effect.sync(() => createInterface({ input: process.stdin, output: process.stderr, terminal: false })),
    (reader) => askBy(reader)(question),
    (reader) => Effect.sync(() => reader.close()),
  )

const nameFile = (file: unknown): string => (file instanceof File ? file.name : "(a stream)")

const showField = (field: ShapedField, { json, query }: UncheckedInput): string | undefined => {
  const value = Object.hasOwn(json, field.name) ? json[field.name] : query?.[field.name]
  if (value === undefined) return field.default === undefined ? undefined : `${JSON.stringify(field.default)} (default)`
  if (field.secret) return "<redacted>"
  return field.file ? [value].flat().map(nameFile).join(", ") : JSON.stringify(value)
}

export const confirm = Effect.fnUntraced(function* (
  action: Action.Any,
  sources: ReadonlyArray<Adapter.Source>,
  url: string | undefined,
  ask: Ask,
): Effect.fn.Return<void, Stop> {
  const read = yield* Effect.option(readUnchecked(action, sources))
  const lines = listFields(action).flatMap((field) => {
    const shown = read._tag === "Some" && showField(field, read.value)
    return shown ? `  ${field.name}: ${shown}` : []
  })
  const title = `${action.name}${url ? ` at ${url}` : ""}${action.description ? `: ${action.description}` : ""}`
  const answer = yield* ask([title, ...lines, "Run it? [y/N] "].map(printable).join("\n"))
  if (!/^y(es)?$/i.test(answer.trim())) yield* stop(1, "Nothing was done")
})
