/** From an outcome to stdout and stderr. */
import { createReadStream } from "node:fs"
import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import * as Runtime from "effect/Runtime"
import * as Stream from "effect/Stream"
import type * as Adapter from "../../../core/Adapter.ts"
import { bodyText } from "../../../core/internal/body.ts"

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

const sendFile = (path: string): Effect.Effect<void, Stop> =>
  Stream.fromAsyncIterable<Uint8Array, Error>(createReadStream(path), (error) => error as Error).pipe(
    Stream.catch((error) => Stream.fromEffect(stop(1, `Cannot read the file: ${error.message}`))),
    Stream.runForEach((chunk) => send(process.stdout, chunk)),
  )

export const write = (outcome: Adapter.Outcome): Effect.Effect<void, Stop> => {
  if (outcome.download) return sendFile(outcome.download.path)
  const text = bodyText(outcome)
  const { failure, headers } = outcome
  if (failure) return stop(failure.error?._tag === "InvalidInput" ? 2 : 1, text ?? failure.message)
  if (text !== undefined) return send(process.stdout, text.endsWith("\n") ? text : `${text}\n`)
  return headers.location === undefined ? Effect.void : send(process.stderr, `See ${String(headers.location)}\n`)
}
