/** A stream's items as server-sent events, with a heartbeat and a last event that says how it ended. */
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type * as Adapter from "../../../core/Adapter.ts"
import type { ErrorHandler } from "../../../core/ErrorHandler.ts"
import { Host } from "../../../core/toolkit/call.ts"
import { presentFailure, recheckOf } from "../../../core/toolkit/outcome.ts"
import type { ApiOptions } from "../api.ts"
import type { Incoming, Outgoing } from "./exchange.ts"

type Called = Effect.Effect<Adapter.Outcome, never, Scope.Scope>
type Items = NonNullable<Adapter.Outcome["items"]>

/** The id of a last event. An EventSource sends it back when it reconnects. */
const lastId = "end"
const utf8 = new TextEncoder()

export const wantsEvents = ({ headers }: Incoming): boolean => headers.accept?.includes("text/event-stream") ?? false

export const isAfterLastEvent = ({ headers }: Incoming): boolean => headers["last-event-id"] === lastId

/** A 204 tells an EventSource to stop reconnecting. A cache that kept it would stop the next one too. */
export const noMoreEvents = (): Outgoing => ({ status: 204, headers: { "cache-control": "no-store" }, body: undefined })

const whileSignedIn = (items: Items, every: Duration.Input): Items => {
  const recheck = recheckOf(items)
  return recheck ? Stream.interruptWhen(items, Effect.forever(Effect.delay(recheck, every))) : items
}

const textOf = (items: Items, isSubscription: () => boolean): Stream.Stream<string> => {
  const failed = (failure: ErrorHandler.Failure): Effect.Effect<string> =>
    Effect.map(
      presentFailure(failure),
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

/** Runs a call, and gives an outcome that has the bytes of an event stream beside its items. */
export const withEvents = Effect.fnUntraced(function* (
  called: Called,
  { heartbeat = "15 seconds", recheck = "1 minute" }: ApiOptions,
): Effect.fn.Return<Adapter.Outcome, never, Scope.Scope> {
  const host = yield* Host
  // Only a subscription waits for the server to stop. It has no end of its own, so its reader should connect again.
  let isSubscription = false
  const stopping = Effect.suspend(() => ((isSubscription = true), host.stopping))
  const outcome = yield* Effect.provideService(called, Host, { ...host, stopping })
  if (!outcome.items) return outcome
  const comments = Stream.fromEffectRepeat(Effect.as(Effect.sleep(heartbeat), ":\n\n"))
  const bytes = textOf(whileSignedIn(outcome.items, recheck), () => isSubscription).pipe(
    Stream.merge(comments, { haltStrategy: "left" }),
    Stream.map((text) => utf8.encode(text)),
    // Some hosts read the body outside the app's services, and the ErrorHandler is one.
    Stream.provideContext(yield* Effect.context()),
  )
  return { ...outcome, bytes }
})
