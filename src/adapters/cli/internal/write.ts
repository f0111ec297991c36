/** From an outcome to stdout and stderr. */
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type * as Adapter from "../../../core/Adapter.ts"
import { formatIssue } from "../../../core/toolkit/input.ts"
import { flattenIssue } from "../../../core/toolkit/outcome.ts"
import { bodyText, isOwnFormat } from "../../shared/body.ts"
import type { Command } from "../command.ts"
import { spin } from "./progress.ts"
import { bytesAt } from "./read.ts"
import { send, Stop, stop } from "./streams.ts"
import { printable, tableOf } from "./table.ts"

const pipeOut = <A>(
  stream: Stream.Stream<A, { readonly message: string }>,
  unit: "items" | "bytes",
  data: (chunk: ReadonlyArray<A>) => string | Uint8Array,
): Effect.Effect<void, Stop> => {
  let count = 0
  const sent = Stream.runForEachArray(stream, (chunk) => {
    const out = data(chunk)
    count += unit === "items" ? chunk.length : out.length
    return send(process.stdout, out)
  })
  // Where the output itself scrolls by, a count would only get in its way.
  const counted = process.stdout.isTTY
    ? sent
    : Effect.scoped(
        Effect.andThen(
          spin(() => `${count} ${unit}`),
          sent,
        ),
      )
  return Effect.catch(counted, (error) =>
    error instanceof Stop ? Effect.fail(error) : stop(1, printable(error.message)),
  )
}

const explain = ({ error, message, requestId, stack }: NonNullable<Adapter.Outcome["failure"]>): string => {
  const issues = flattenIssue(error)
  if (issues.length > 0)
    return ["Invalid input:", ...issues.map((issue) => `  ${printable(formatIssue(issue))}`)].join("\n")
  if (!error) return `${message} (request ${requestId})${stack ? `\n${stack}` : ""}`
  return printable(`${error._tag}: ${"message" in error ? message : JSON.stringify({ ...error, _tag: undefined })}`)
}

const forPerson = (outcome: Adapter.Outcome): string | undefined =>
  isOwnFormat(outcome) || outcome.body === undefined
    ? bodyText(outcome)
    : (tableOf(outcome.body, process.stdout.columns || 120) ??
      JSON.stringify(outcome.body, null, 2).split("\n").map(printable).join("\n"))

/** With `asJson`, a terminal gets what a pipe would. */
export const write = (outcome: Adapter.Outcome, { print }: Command, asJson: boolean): Effect.Effect<void, Stop> => {
  const { failure, headers, download, items } = outcome
  const bytes = download ? bytesAt(download.path, []) : outcome.bytes
  if (bytes) return pipeOut<Uint8Array>(bytes, "bytes", (chunks) => Buffer.concat(chunks))
  if (items) return pipeOut(items, "items", (chunk) => chunk.map((item) => `${JSON.stringify(item)}\n`).join(""))
  if (failure) {
    const text = process.stderr.isTTY && !asJson ? explain(failure) : (bodyText(outcome) ?? failure.message)
    return stop(failure.error?._tag === "InvalidInput" ? 2 : 1, text)
  }
  const format = (): string | undefined => {
    if (asJson) return bodyText(outcome)
    if (print) return print(outcome.body)
    return process.stdout.isTTY ? forPerson(outcome) : bodyText(outcome)
  }
  const text = format()
  if (text !== undefined) return send(process.stdout, text.endsWith("\n") ? text : `${text}\n`)
  return headers.location === undefined ? Effect.void : send(process.stderr, `See ${String(headers.location)}\n`)
}
