/** Writing to stdout and stderr, and ending with a code. */
import * as Data from "effect/Data"
import * as Effect from "effect/Effect"
import * as Runtime from "effect/Runtime"

/** Ends the program with an exit code. Any message has been printed already. */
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
      // A reader that closes the pipe early, as `head` does, is not a failure.
      if ((error as NodeJS.ErrnoException).code === "EPIPE") return resume(Effect.fail(new Stop({ code: 0 })))
      if (stream !== process.stderr) process.stderr.write(`Cannot write the output: ${error.message}\n`)
      resume(Effect.fail(new Stop({ code: 1 })))
    })
  })

export const stop = (code: number, message: string): Effect.Effect<never, Stop> =>
  Effect.andThen(Effect.ignore(send(process.stderr, `${message}\n`)), Effect.fail(new Stop({ code })))
