/** From an outcome to stdout and stderr. */
import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import * as Runtime from "effect/Runtime"
import * as Stream from "effect/Stream"
import type * as Adapter from "../../../core/Adapter.ts"
import { bodyText, isOwnFormat } from "../../../core/internal/body.ts"
import { formatIssue, type Issue } from "../../../core/internal/issues.ts"
import type { Command } from "../command.ts"
import { spin } from "./progress.ts"
import { bytesAt } from "./read.ts"
import { printable, tableOf } from "./table.ts"

/** Ends the program with a code. What there was to say has been said. */
export class Stop extends Data.TaggedError("Stop")<{ readonly code: number }> {
  override readonly [Runtime.errorExitCode] = this.code
  override readonly [Runtime.errorReported] = false
}

const ignore = (): void => {}

/** Waits until the pipe has taken the bytes: `process.exit` drops what is still buffered. */
export const send = (stream: NodeJS.WriteStream, data: string | Uint8Array): Effect.Effect<void, Stop> =>
  Effect.callback((resume) => {
    if (!stream.listeners("error").includes(ignore)) stream.on("error", ignore)
    stream.write(data, (error) => {
      if (!error) return resume(Effect.void)
      // A reader that has had enough, as `head` does, is no failure.
      if ((error as NodeJS.ErrnoException).code === "EPIPE") return resume(Effect.fail(new Stop({ code: 0 })))
      if (stream !== process.stderr) process.stderr.write(`Cannot write the output: ${error.message}\n`)
      resume(Effect.fail(new Stop({ code: 1 })))
    })
  })

export const stop = (code: number, message: string): Effect.Effect<never, Stop> =>
  Effect.andThen(Effect.ignore(send(process.stderr, `${message}\n`)), Effect.fail(new Stop({ code })))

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
  const issues = error?._tag === "InvalidInput" ? (error.issues as unknown as ReadonlyArray<Issue>) : []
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
  const text = asJson
    ? bodyText(outcome)
    : print
      ? print(outcome.body)
      : process.stdout.isTTY
        ? forPerson(outcome)
        : bodyText(outcome)
  if (text !== undefined) return send(process.stdout, text.endsWith("\n") ? text : `${text}\n`)
  return headers.location === undefined ? Effect.void : send(process.stderr, `See ${String(headers.location)}\n`)
}
