/** A stream's items as server-sent events, with a last event that says how it ended. */
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type * as Adapter from "../../../../../core/Adapter.ts"
import type { ErrorHandler } from "../../../../../core/ErrorHandler.ts"
import { presentLateFailure } from "../../../../../core/toolkit/outcome.ts"
import { prefers } from "../accept.ts"
import type { Incoming, Outgoing } from "../exchange.ts"

export type Items = NonNullable<Adapter.Outcome["items"]>

/** The id of a last event. An EventSource sends it back when it reconnects. */
const lastId = "end"

export const wantsEvents = ({ headers }: Incoming): boolean =>
  prefers(headers.accept, "text/event-stream", "application/x-ndjson")

export const isAfterLastEvent = ({ headers }: Incoming): boolean => headers["last-event-id"] === lastId

/** A 204 tells an EventSource to stop reconnecting. A cache that kept it would stop the next one too. */
export const noMoreEvents = (): Outgoing => ({ status: 204, headers: { "cache-control": "no-store" }, body: undefined })

export const toEvents = (
  outcome: Adapter.Outcome,
  items: Items,
  isSubscription: () => boolean,
): Stream.Stream<string> => {
  const failed = (failure: ErrorHandler.Failure): Effect.Effect<string> =>
    Effect.map(
      presentLateFailure(outcome, failure),
      ({ body }) =>
        `event: error\n${isSubscription() ? "" : `id: ${lastId}\n`}data: ${JSON.stringify(body ?? null)}\n\n`,
    )
  // An event with no data field is not dispatched.
  const ended = Stream.suspend(() =>
    isSubscription() ? Stream.empty : Stream.succeed(`event: end\nid: ${lastId}\ndata:\n\n`),
  )
  return Stream.mapArray(items, (chunk) => [chunk.map((item) => `data: ${JSON.stringify(item)}\n\n`).join("")]).pipe(
    Stream.concat(ended),
    Stream.catch((failure) => Stream.fromEffect(failed(failure))),
  )
}
