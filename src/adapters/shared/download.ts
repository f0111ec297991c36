/** The bytes of an outcome, for adapters that have no way of their own to send a file. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import { FileSystem } from "effect/FileSystem"
import type * as Layer from "effect/Layer"
import * as Stream from "effect/Stream"
import type * as Adapter from "../../core/Adapter.ts"
import type { ErrorHandler } from "../../core/ErrorHandler.ts"
import { NotFound } from "../../core/errors.ts"
import { observeWriteFailure, toFailure } from "../../core/toolkit/outcome.ts"

export const streamBytes = (
  outcome: Adapter.Outcome,
  files: Layer.Layer<FileSystem>,
): Stream.Stream<Uint8Array, ErrorHandler.Failure> | undefined => {
  const { bytes, download } = outcome
  if (!download) return bytes
  return Stream.unwrap(FileSystem.useSync(({ stream }) => stream(download.path))).pipe(
    Stream.provide(files),
    Stream.catch((error) => {
      const shown =
        error.reason._tag === "NotFound" ? new NotFound({ message: `There is no file ${download.name}` }) : error
      const cause = Cause.fail(shown)
      const failure = Effect.andThen(observeWriteFailure(outcome, cause), toFailure(cause, [], undefined))
      return Stream.fromEffect(Effect.flatMap(failure, Effect.fail))
    }),
  )
}
