/**
 * The answer to a call that takes time, for a client that sends `Prefer: progress`. It is a 200 of this type: lines of
 * JSON while the call runs, a last one with the real status and headers, and then the real body.
 */
import type { Progress } from "../../../core/toolkit/progress.ts"

export const framesType = "application/vnd.stagecraft.progress"

export interface Head {
  readonly status: number
  readonly headers: Readonly<Record<string, string | ReadonlyArray<string> | undefined>>
}

/** One with neither key is a heartbeat. */
export interface Frame {
  readonly progress?: Progress | undefined
  readonly head?: Head
}

/** In NDJSON that is asked for with `errors=true`, a stream's failure is a last line that begins with this. */
export const failureMark = "!"
