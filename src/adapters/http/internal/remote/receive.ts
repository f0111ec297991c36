/** The real answer inside a response, after any frames of progress. */
import * as Effect from "effect/Effect"
import * as Headers from "effect/http/Headers"
import type { HttpClientResponse } from "effect/http/HttpClientResponse"
import * as Pull from "effect/Pull"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import { OnProgress } from "../../../../core/toolkit/progress.ts"
import { type Frame, framesType } from "../frames.ts"

export interface Received extends Pick<HttpClientResponse, "status" | "headers"> {
  readonly bytes: Stream.Stream<Uint8Array, unknown>
}

const newline = 0x0a

export const receive = Effect.fnUntraced(function* ({
  status,
  headers,
  stream,
}: HttpClientResponse): Effect.fn.Return<Received, unknown, Scope.Scope> {
  if (headers["content-type"] !== framesType) {
    const bytes = Stream.catchIf(
      stream,
      ({ reason }) => reason._tag === "EmptyBodyError",
      () => Stream.empty,
    )
    return { status, headers, bytes }
  }
  const onProgress = yield* OnProgress
  const pull = yield* Stream.toPull(stream)
  const more = Pull.catchDone(pull, () => Effect.fail(new Error("The answer ended early")))
  let unread = Buffer.alloc(0)
  for (;;) {
    const end = unread.indexOf(newline)
    if (end < 0) {
      unread = Buffer.concat([unread, ...(yield* more)])
      continue
    }
    const { progress, head } = yield* Effect.try(() => JSON.parse(unread.toString("utf8", 0, end)) as Frame)
    unread = unread.subarray(end + 1)
    if (progress) onProgress(progress)
    if (!head) continue
    const bytes = Stream.concat(Stream.succeed(unread), Stream.fromPull(Effect.succeed(pull)))
    return { status: head.status, headers: Headers.fromInput(head.headers), bytes }
  }
})
