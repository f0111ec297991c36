import * as Effect from "effect/Effect"
import type { Step } from "../../shared/step.ts"
import type * as Action from "../Action.ts"
import { makeCodecs } from "../internal/action/codecs.ts"
import { type Definition, definitionOf } from "../internal/action/definition.ts"
import { fromDefinition } from "../internal/action/make.ts"
import { provideOverrides } from "../internal/call/overrides.ts"
import { chainRules, restoringContext } from "../internal/call/stages.ts"
/** Making one action from another, and running a part of one by itself. */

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
  const definition = definitionOf(action)
  return fromDefinition({
    ...definition,
    ...changes,
    ...(output && { output, hasResult: true, streaming: undefined, codecs: makeCodecs(definition.input, output) }),
    execute: execute as Definition["execute"],
    after: undefined,
  })
}

/** Runs rules in order, then `next` with the services that they provided. `name` is for messages. */
export const runRules = <A>(name: string, rules: RuleList, input: unknown, next: () => Step<A>): Step<A> =>
  Effect.withFiber((fiber) => restoringContext(fiber, chainRules(name, rules, next)(input)))

/** Runs an Effect with the services that `Action.override` has replaced for the action. */
export const withOverrides = <A>(action: Action.Any, effect: Effect.Effect<A>): Effect.Effect<A> =>
  provideOverrides(definitionOf(action), () => effect)
