/** What a resource notes on an action or a contract, for adapters and clients. It holds under policies too. */
import * as Predicate from "effect/Predicate"
import type { Erased } from "../../../shared/erased.ts"
import type * as Action from "../../Action.ts"
import { toCallable } from "../../internal/action/callable.ts"
import { type Definition, getDefinition, TypeId } from "../../internal/action/definition.ts"

export const mark = (
  action: Action.Any,
  marks: Pick<Definition, "isConditional" | "isRoutable" | "outputFor">,
): Action.Any => toCallable({ ...getDefinition(action), ...marks }, (input) => action(input as never) as Erased)

export const isConditional = (action: Action.Any): boolean => getDefinition(action).isConditional === true

/** False for what is no action. */
export const isRoutable = (value: unknown): boolean =>
  Predicate.hasProperty(value, TypeId) && getDefinition(value).isRoutable === true
