/** Input as JSON, before any schema has seen it: for another process to check, or for a person to look at. */
import * as Effect from "effect/Effect"
import type * as Action from "../Action.ts"
import { InvalidInput } from "../errors.ts"
import { getDefinition } from "../internal/action/definition.ts"
import { type Read, readSources, type Source } from "../internal/input/sources.ts"
import { Limits } from "../Limits.ts"

/** `query` has the text that is left for a CriteriaBuilder. No default is filled in. */
export type UncheckedInput = Pick<Read, "json" | "query" | "issues">

export const readUnchecked = (
  action: Action.Any,
  sources: ReadonlyArray<Source>,
): Effect.Effect<UncheckedInput, InvalidInput> =>
  Limits.use((limits) => {
    try {
      return Effect.succeed(readSources(getDefinition(action), sources, limits))
    } catch (error) {
      return error instanceof InvalidInput ? Effect.fail(error) : Effect.die(error)
    }
  })
