/** Which of an action's input and output are streams. */
import { memoize } from "effect/Function"
import type * as Action from "../../core/Action.ts"
import { getOutputKind, listFileFields } from "../../core/toolkit/actions/describe.ts"
import type { StreamKind } from "../streams/pieces.ts"

interface Streamed {
  readonly gives: StreamKind | undefined
  /** The fields that take one stream of bytes. */
  readonly takes: ReadonlyArray<string>
}

export const describeStreams: (action: Action.Any) => Streamed = memoize((action) => {
  const kind = getOutputKind(action)
  return {
    gives: kind === "stream" || kind === "bytes" ? kind : undefined,
    takes: listFileFields(action).flatMap(({ name, file }) => (file?.kind === "stream" && !file.many ? [name] : [])),
  }
})
