/** How hooks stand in a context. Each has a key of its own, so that merging two Layers loses neither. */
import * as Context from "effect/Context"
import type { Step } from "../../../shared/step.ts"

export interface Hook {
  /** Lower is further out. */
  readonly order: number
  readonly matches: (action: string) => boolean
  readonly before?: ((input: unknown) => Step) | undefined
  /** `input` gives undefined while the input has not been decoded. */
  readonly around: (call: Step, input: () => unknown) => Step
}

const prefix = "stagecraft/Hooks/"

/** Spares a call the search when there are none. */
export const HasHooks = Context.Reference<boolean>("stagecraft/HasHooks", { defaultValue: () => false })

export const contextWith = (hook: Hook): Context.Context<never> =>
  Context.addUnsafe(Context.make(HasHooks, true), prefix + hook.order, hook)

export const hooksFor = (context: Context.Context<never>, action: string): Array<Hook> => {
  const hooks: Array<Hook> = []
  for (const [key, hook] of context.mapUnsafe as ReadonlyMap<string, Hook>)
    if (key.startsWith(prefix) && hook.matches(action)) hooks.push(hook)
  return hooks.sort((a, b) => a.order - b.order)
}
