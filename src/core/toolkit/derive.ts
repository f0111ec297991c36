/** Making one action from another, and running a part of one by itself. */
import * as Effect from "effect/Effect"
import type { Step } from "../../shared/step.ts"
import type * as Action from "../Action.ts"
import { type Definition, definitionOf } from "../internal/action/definition.ts"
import { fromDefinition } from "../internal/action/make.ts"
import { provideOverrides } from "../internal/call/overrides.ts"
import { chainRules, restoringContext } from "../internal/call/stages.ts"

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
    ...(output && {
      output,
      hasResult: true,
      streaming: undefined,
      codecs: undefined,
      contract: undefined,
    }),
    execute: execute as Definition["execute"],
    sources: [execute],
    after: undefined,
  })
}

/** Runs rules in order, then `next` with the services that they provided. `name` is for messages. */
export const runRules = <A>(name: string, rules: RuleList, input: unknown, next: () => Step<A>): Step<A> =>
  Effect.withFiber((fiber) => restoringContext(fiber, chainRules(name, rules, next)(input)))

/** Runs an Effect with the services that `Action.override` has replaced for the action. */
export const withOverrides = <A>(action: Action.Any, effect: Effect.Effect<A>): Effect.Effect<A> =>
  provideOverrides(definitionOf(action), () => effect)

export const hasOverrides = (action: Action.Any): boolean => definitionOf(action).overrides !== undefined

/** For each input schema, which the pipes of one action share: the distinct pipes that have each source text. */
const pipes = new WeakMap<object, Map<string, Array<unknown>>>()

/**
 * Tells the pipes of one action apart, alike in every process that runs the same code. Wrappers with the same
 * source can differ in what they have captured, so those are numbered in the order in which they are asked about.
 */
export const pipeIdOf = (action: Action.Any): string => {
  const { input, sources, execute } = definitionOf(action)
  const text = sources.map(String).join("\n")
  const known = pipes.get(input) ?? pipes.set(input, new Map()).get(input)!
  const alike = known.get(text) ?? known.set(text, []).get(text)!
  if (!alike.includes(execute)) alike.push(execute)
  return `${alike.indexOf(execute)} ${text}`
}
