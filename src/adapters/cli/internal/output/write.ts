/** From an outcome to stdout and stderr. */
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type * as Adapter from "../../../../core/Adapter.ts"
import { InvalidInput } from "../../../../core/errors.ts"
import { withItemsAsFile } from "../../../../core/toolkit/actions/fileForm.ts"
import { formatIssue } from "../../../../core/toolkit/input.ts"
import { flattenIssue } from "../../../../core/toolkit/outcome.ts"
import { wholeNumber } from "../../../../shared/options.ts"
import { bodyText, isOwnFormat } from "../../../shared/body.ts"
import type { Command } from "../../command.ts"
import type { App } from "../app.ts"
import { readBytes } from "../read.ts"
import { spin } from "./progress.ts"
import { send, Stop, stop } from "./streams.ts"
import { printable, formatTable } from "./table.ts"

type Failure = NonNullable<Adapter.Outcome["failure"]>

/** A shell takes the code modulo 256, so 256 would be a success. */
const chooseCode = (failure: Failure, exitCode: App["exitCode"]): number => {
  const usual = failure.error?._tag === "InvalidInput" ? 2 : 1
  const code = exitCode?.(failure) ?? usual
  return wholeNumber("Cli.run", "what exitCode gives", code, 0, 255)
}

const pipeOut = <A>(
  stream: Stream.Stream<A, Failure | InvalidInput>,
  { exitCode }: Pick<App, "exitCode">,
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
  return Effect.catch(counted, (error) => {
    if (error instanceof Stop) return Effect.fail(error)
    if (error instanceof InvalidInput) return stop(1, printable(error.message))
    return stop(chooseCode(error, exitCode), error.error ? printable(error.message) : explain(error))
  })
}

const explain = ({ error, message, requestId, stack }: Failure): string => {
  const issues = flattenIssue(error)
  if (issues.length > 0)
    return ["Invalid input:", ...issues.map((issue) => `  ${printable(formatIssue(issue))}`)].join("\n")
  if (!error) return `${message} (request ${requestId})${stack ? `\n${stack}` : ""}`
  return printable(`${error._tag}: ${"message" in error ? message : JSON.stringify({ ...error, _tag: undefined })}`)
}

const forPerson = (outcome: Adapter.Outcome): string | undefined =>
  isOwnFormat(outcome) || outcome.body === undefined
    ? bodyText(outcome)
    : (formatTable(outcome.value, process.stdout.columns || 120) ??
      JSON.stringify(outcome.body, null, 2).split("\n").map(printable).join("\n"))

/** With `asJson`, a terminal gets what a pipe would. */
export const write = (
  outcome: Adapter.Outcome,
  { action, print }: Command,
  options: Pick<App, "exitCode"> & { readonly asJson: boolean },
): Effect.Effect<void, Stop> => {
  const { asJson, exitCode } = options
  const { failure, headers, download, items, bytes: own } = asJson ? outcome : withItemsAsFile(action, outcome)
  const bytes = download ? readBytes(download.path, []) : own
  if (bytes) return pipeOut<Uint8Array>(bytes, options, "bytes", (chunks) => Buffer.concat(chunks))
  if (items)
    return pipeOut(items, options, "items", (chunk) => chunk.map((item) => `${JSON.stringify(item)}\n`).join(""))
  if (failure) {
    const text = process.stderr.isTTY && !asJson ? explain(failure) : (bodyText(outcome) ?? failure.message)
    return stop(chooseCode(failure, exitCode), text)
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
