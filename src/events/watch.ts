/** Broadcasts for a caller outside. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Queue from "effect/Queue"
import * as Schema from "effect/Schema"
import * as Stream from "effect/Stream"
import * as Action from "../core/Action.ts"
import type { Baked } from "../core/Baked.ts"
import { Unavailable } from "../core/errors.ts"
import * as Output from "../core/Output.ts"
import { Host, report } from "../core/toolkit/call.ts"
import { decodeBakedInput } from "../core/toolkit/client.ts"
import { type RuleList, runRules } from "../core/toolkit/derive.ts"
import { isClientError } from "../core/toolkit/outcome.ts"
import type { NeedsOf } from "../shared/needs.ts"
import type { Event } from "./event.ts"
import { receive } from "./internal/receive.ts"

type Watched<E> = E extends Event ? { readonly event: E["name"]; readonly payload: E["payload"]["Type"] } : never

/**
 * An action whose result is a stream of `{ event, payload }`: a subscription over a socket, or server-sent events.
 * `rules` guard the subscription. `eventRules` run for each event, as the watcher, and one that they refuse is left out.
 */
export const watch = <
  const Name extends string,
  const On extends ReadonlyArray<Event>,
  const Rules extends ReadonlyArray<Action.Rule<unknown>>,
  const EventRules extends ReadonlyArray<Action.Rule<On[number]["payload"]["Type"]>>,
>(
  name: Name,
  events: On,
  options: { readonly description?: string; readonly rules: Rules; readonly eventRules: EventRules },
): Action.Action<
  Name,
  {},
  Stream.Stream<Watched<On[number]>, Unavailable>,
  never,
  Exclude<Action.FrameOf<EventRules>["requires"], Action.FrameOf<Rules>["provides"]>,
  Action.Frame<
    Action.FrameOf<Rules>["error"],
    Action.FrameOf<Rules>["requires"] | NeedsOf<On[number]>,
    Action.FrameOf<Rules>["provides"],
    never
  >
> => {
  const byName = new Map(events.map((event) => [event.name, event["~carrier"]]))
  const eventRules = options.eventRules as unknown as RuleList
  const checkEvent = (message: Baked): Effect.Effect<ReadonlyArray<unknown>, Unavailable> =>
    decodeBakedInput(byName.get(message.action)!, message).pipe(
      Effect.flatMap((payload) =>
        runRules(name, eventRules, payload, () => Effect.succeed([{ event: message.action, payload }])),
      ),
      Effect.scoped,
      Effect.catchCause((cause) =>
        isClientError(cause, [])
          ? Effect.succeed([])
          : Effect.andThen(
              report("An event's rule failed", cause),
              Effect.fail(new Unavailable({ message: "An event could not be checked" })),
            ),
      ),
    )
  // A watcher must know that it has missed something, so the stream ends rather than skips.
  const endWith =
    (message: string) =>
    (queue: Queue.Queue<Baked, Unavailable>): boolean =>
      Queue.failCauseUnsafe(queue, Cause.fail(new Unavailable({ message })))
  return Action.make(name, {
    description: options.description ?? `Watch ${[...byName.keys()].join(", ")}`,
    hints: { readOnly: true },
    output: Output.stream(
      Schema.Union(events.map(({ name, payload }) => Schema.Struct({ event: Schema.Literal(name), payload }))),
    ),
    rules: options.rules as unknown as [],
    execute: () =>
      Effect.zipWith(
        receive(
          [...byName.keys()],
          endWith("Events came faster than they were read"),
          endWith("Events may have been missed"),
        ),
        Host,
        (messages, { stopping }) =>
          // It has no end of its own, and would hold a stopping server up.
          Stream.interruptWhen(Stream.flattenIterable(Stream.mapEffect(messages, checkEvent)), stopping) as never,
      ),
  }) as never
}
