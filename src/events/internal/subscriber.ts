/** What the two kinds of subscriber have in common. */
import * as Duration from "effect/Duration"
import type * as Action from "../../core/Action.ts"
import { positiveDuration } from "../../shared/options.ts"
import type { Event } from "../event.ts"

/** An event, or a pattern of names: `*` within a segment, `**` across segments. */
export type Topic = Event | string

/** An action fits an event when the payload is valid input for it. */
export type Fitting<On, T extends Action.Any> = [
  Extract<On extends ReadonlyArray<infer Each> ? Each : On, Event>["payload"]["Type"],
] extends [T["input"]["Type"] | Action.Input<T>]
  ? T
  : "The event's payload does not fit this action's input"

export interface Pacing {
  /** After an event is passed on, those that follow within this time are dropped. */
  readonly throttle?: Duration.Input | undefined
  /** Only the last of a burst is passed on, once it has been quiet for this long. */
  readonly debounce?: Duration.Input | undefined
}

export const listPatterns = (on: Topic | ReadonlyArray<Topic>): Array<string> =>
  [on].flat().map((topic) => (typeof topic === "string" ? topic : topic.name))

export const checkPacing = (
  owner: string,
  { throttle, debounce }: Pacing,
): Record<keyof Pacing, number | undefined> => {
  if (throttle !== undefined && debounce !== undefined)
    throw new TypeError(`${owner}: give throttle or debounce, not both`)
  const millis = (name: string, value: Duration.Input | undefined): number | undefined =>
    value === undefined ? undefined : Duration.toMillis(positiveDuration(owner, name, value))
  return { throttle: millis("throttle", throttle), debounce: millis("debounce", debounce) }
}
