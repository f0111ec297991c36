/** What every policy is made from. The casts that their types take are here. */
import type * as Effect from "effect/Effect"
import * as Metric from "effect/Metric"
import type * as Schema from "effect/Schema"
import type * as Action from "../../core/Action.ts"
import { ActionContext } from "../../core/ActionContext.ts"
import { addWrapper } from "../../core/toolkit/actions/derive.ts"
import type { DecodedWith } from "../../core/toolkit/client.ts"
import type { Erased } from "../../shared/erased.ts"
import type { Framed } from "../../shared/infer.ts"

export type Input<Fields extends Schema.Struct.Fields> = Schema.Struct.Type<Fields>

/** An action after a policy that declares the errors `Declared`. */
export type Wrapped<
  Name extends string,
  Fields extends Schema.Struct.Fields,
  A,
  E,
  R,
  F extends Action.Frame,
  Declared = never,
> = Action.Action<
  Name,
  Fields,
  A,
  E | Declared,
  Exclude<R, F["provides"]>,
  Action.Frame<F["error"], F["requires"], F["provides"], F["declared"] | Declared, F["output"]>
>

/** A policy whose options do not depend on the action, so one value serves many. */
export type Policy<Declared = never> = <
  Name extends string,
  Fields extends Schema.Struct.Fields,
  A,
  E,
  R,
  F extends Action.Frame,
>(
  action: Action.Action<Name, Fields, A, E, R, F> & Framed<F>,
) => Wrapped<Name, Fields, A, E, R, F, Declared>

/** A policy whose options read the action's input. */
export type PolicyOn<Fields extends Schema.Struct.Fields, Declared = never> = <
  Name extends string,
  A,
  E,
  R,
  F extends Action.Frame,
>(
  action: Action.Action<Name, Fields, A, E, R, F> & Framed<F>,
) => Wrapped<Name, Fields, A, E, R, F, Declared>

/** The same for a policy that keeps results, and so needs the services that decode them. */
export type KeepingPolicyOn<Fields extends Schema.Struct.Fields> = <
  Name extends string,
  A,
  E,
  R,
  F extends Action.Frame,
  RD = never,
>(
  action: Action.Action<Name, Fields, A, E, R, F> & Framed<F> & DecodedWith<RD>,
) => Wrapped<Name, Fields, A, E, R | RD, F>

/** `make` runs once for each action, so what it holds is that action's own. */
export const policy =
  (
    make: (action: Action.Any) => (execute: Erased, input: never) => Erased,
    options?: Partial<Parameters<typeof addWrapper>[2]>,
  ) =>
  (action: Action.Any): never =>
    addWrapper<never>(action, make(action) as never, { keepsResult: true, ...options })

/** For what an option's function gives to tell callers or inputs apart. With none, all would share one entry. */
export const required = <A>(owner: string, option: string, value: A | undefined): A => {
  if (value === undefined) throw new TypeError(`${owner}: ${option} gave undefined`)
  return value
}

export const counter = (
  name: string,
  description: string,
): ((labels?: Readonly<Record<string, string>>) => Effect.Effect<void>) => {
  const metric = Metric.counter(name, { description, incremental: true })
  return (labels) =>
    ActionContext.use(({ action }) => Metric.update(Metric.withAttributes(metric, { action, ...labels }), 1))
}
