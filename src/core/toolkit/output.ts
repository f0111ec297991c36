/** What a client needs to know of an output, without the weight of `Adapter.describe`. */
import type * as Action from "../Action.ts"
import { streamingOf } from "../internal/action/streaming.ts"

/** What the action's stream carries. Undefined if it gives no stream. */
export const streamKindOf = ({ output }: Action.Any): "items" | "bytes" | undefined => {
  const streaming = streamingOf(output)
  return streaming && (streaming.item ? "items" : "bytes")
}
