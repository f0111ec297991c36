import * as Effect from "effect/Effect"
import { OnProgress } from "../../core/toolkit/progress.ts"

/**
 * Says how far the work has come. In a job, `Jobs.get` and `Jobs.status` show it, on the command line it draws a
 * bar, and an MCP client is notified. Elsewhere it does nothing. It never waits, so it can be called for each item.
 */
export const progress = ({
  done,
  total,
}: {
  /** How many units of the work are done. */
  readonly done: number
  /** How many there are in all. */
  readonly total: number
}): Effect.Effect<void> =>
  OnProgress.useSync((onProgress) => {
    if (![done, total].every((count) => Number.isFinite(count) && count >= 0))
      throw new RangeError(`Jobs.progress: done and total must be numbers of 0 or more, not ${done} and ${total}`)
    onProgress({ done, total })
  })
