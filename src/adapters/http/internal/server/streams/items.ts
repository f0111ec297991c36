/** A stream's items on the wire, as NDJSON or events, with a heartbeat and for as long as the caller is signed in. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import type * as Action from "../../../../../core/Action.ts"
import { findFileType, withItemsAsFile } from "../../../../../core/toolkit/actions/fileForm.ts"
import { Host } from "../../../../../core/toolkit/call.ts"
import { type DetailedOutcome, presentLateFailure } from "../../../../../core/toolkit/outcome.ts"
import type { ApiOptions } from "../../../api.ts"
import { failureMark } from "../../frames.ts"
import { prefers } from "../accept.ts"
import type { Incoming } from "../exchange.ts"
import { toEvents, type Items, wantsEvents } from "./eventStream.ts"

const utf8 = new TextEncoder()

const toLines = (items: Items): Stream.Stream<string, Stream.Error<Items>> =>
  Stream.mapArray(items, (chunk) => [chunk.map((item) => `${JSON.stringify(item)}\n`).join("")])

/** A reader that parses every line would fail on an empty one, or on one that tells of a failure. So it has to ask. */
const asksFor = (parameter: "heartbeat" | "errors", { headers }: Incoming): boolean =>
  new RegExp(`application/x-ndjson[^,]*;\\s*${parameter}="?true\\b`, "i").test(headers.accept ?? "")

const withFailureLine = (outcome: DetailedOutcome, lines: ReturnType<typeof toLines>): Stream.Stream<string> =>
  Stream.catch(lines, (failure) =>
    Stream.fromEffect(
      Effect.map(
        presentLateFailure(outcome, failure),
        ({ status, body }) => `${failureMark}${JSON.stringify({ status, body })}\n`,
      ),
    ),
  )

/** Where there is a file to be had, a caller gets the items only by asking for them. */
const wantsFile = (action: Action.Any, { headers }: Incoming): boolean => {
  const type = findFileType(action)
  const asksForItems = (name: string): boolean => type === undefined || prefers(headers.accept, name, type)
  return !asksForItems("application/x-ndjson") && !asksForItems("text/event-stream")
}

/** Runs a call, and gives an outcome that has the bytes to send beside its items. */
export const withItemBytes = Effect.fnUntraced(function* (
  action: Action.Any,
  called: Effect.Effect<DetailedOutcome, never, Scope.Scope>,
  request: Incoming,
  options: ApiOptions,
): Effect.fn.Return<DetailedOutcome, never, Scope.Scope> {
  const host = yield* Host
  // Only a subscription waits for the server to stop. It has no end of its own, so its reader should connect again.
  let isSubscription = false
  const stopping = Effect.suspend(() => {
    isSubscription = true
    return host.stopping
  })
  const outcome = yield* Effect.provideService(called, Host, { ...host, stopping })
  if (!outcome.items) return outcome
  if (wantsFile(action, request))
    return withItemsAsFile(action, { ...outcome, headers: { vary: "Accept", ...outcome.headers } })

  const asEvents = wantsEvents(request)
  const { recheck } = outcome
  // A long export in NDJSON may outlast its token, as a download may.
  const due = recheck && Effect.suspend(() => (asEvents || isSubscription ? recheck : Effect.void))
  const items = due
    ? Stream.interruptWhen(outcome.items, Effect.forever(Effect.delay(due, options.recheck ?? "1 minute")))
    : outcome.items
  const lines = asksFor("errors", request) ? withFailureLine(outcome, toLines(items)) : toLines(items)
  const text = asEvents ? toEvents(outcome, items, () => isSubscription) : lines
  const beat = Effect.as(Effect.sleep(options.heartbeat ?? "15 seconds"), asEvents ? ":\n\n" : "\n")
  const alive =
    asEvents || asksFor("heartbeat", request)
      ? Stream.merge(text, Stream.fromEffectRepeat(beat), { haltStrategy: "left" })
      : text
  const bytes = Stream.map(alive, (each) => utf8.encode(each))
  // Some hosts read the body outside the app's services, and the ErrorHandler is one.
  return { ...outcome, bytes: Stream.provideContext(bytes, yield* Effect.context()) }
})
