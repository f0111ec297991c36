import type * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as ErrorReporter from "effect/ErrorReporter"
import { CurrentContext } from "../call/context.ts"

/** Logs a failure that no caller will see in full, and hands it to the app's error reporters. */
export const report = (message: string, cause: Cause.Cause<unknown>): Effect.Effect<void> =>
  CurrentContext.use(({ action, requestId }) =>
    Effect.logError(message, cause).pipe(
      Effect.annotateLogs(action === "" ? {} : { action, requestId }),
      Effect.andThen(ErrorReporter.report(cause)),
    ),
  )
