/** Making one action from another, and running a part of one by itself. */
import * as Effect from "effect/Effect"
import type { Erased } from "../../../shared/erased.ts"
import type * as Action from "../../Action.ts"
import { type Definition, getDefinition } from "../../internal/action/definition.ts"
import { fromDefinition } from "../../internal/action/make.ts"
import { provideOverrides } from "../../internal/call/overrides.ts"
import { chainRules, restoringContext } from "../../internal/call/stages.ts"

export { addWrapper } from "../../internal/action/pipes.ts"

export type RuleList = Definition["rules"]

/**
 * An action with the same input and errors, whose work is done elsewhere. It has no `after` stage.
 * The caller states the type.
 */
export const replaceExecute = <T>(
  action: Action.Any,
  execute: (input: unknown) => Effect.Effect<unknown, unknown, unknown>,
  {
    output,
    ...changes
  }: Partial<Pick<Definition, "name" | "description" | "hints" | "output" | "rules" | "overrides">>,
): T => {
  const definition = getDefinition(action)
  return fromDefinition({
    ...definition,
    ...changes,
    ...(output && {
      output,
      hasResult: true,
      streaming: undefined,
      codecs: undefined,
      contract: undefined,
      outputFor: undefined,
    }),
    execute: execute as Definition["execute"],
    innermost: execute as Definition["execute"],
    wrappers: [],
    isConditional: false,
    after: undefined,
    durable: undefined,
  })
}

/** The same action, as if it had been made with `strict`. */
export const toStrict = (action: Action.Any): Action.Any =>
  fromDefinition({ ...getDefinition(action), isStrict: true, codecs: undefined })

/** Runs rules in order, then `next` with the services that they provided. `name` is for messages. */
export const runRules = <A>(name: string, rules: RuleList, input: unknown, next: () => Erased<A>): Erased<A> =>
  Effect.withFiber((fiber) => restoringContext(fiber, () => chainRules(name, rules, next)(input, fiber)))

/** Runs an Effect with the services that `Action.override` has replaced for the action. */
export const withOverrides = <A>(action: Action.Any, effect: Effect.Effect<A>): Effect.Effect<A> =>
  provideOverrides(getDefinition(action), () => effect)

export const hasOverrides = (action: Action.Any): boolean => getDefinition(action).overrides !== undefined

/** The `execute` that was given, if the action's result is that function's own. */
export const findSoleProducer = (action: Action.Any): Definition["innermost"] | undefined => {
  const { innermost, wrappers } = getDefinition(action)
  return wrappers.every(({ keepsResult }) => keepsResult) ? innermost : undefined
}

/** The check runs when an adapter is given the action, and throws if it cannot be served. */
export const withStartCheck = (action: Action.Any, checkAtStart: () => void): Action.Any =>
  fromDefinition({ ...getDefinition(action), checkAtStart })
