import { once } from "../../../shared/once.ts"
import { runCall } from "../call/pipeline.ts"
import { compileStages } from "../call/stages.ts"
import { toCallable } from "./callable.ts"
import type { Definition } from "./definition.ts"

/** An action that runs. The caller states the type. */
export const fromDefinition = <T>(parts: Omit<Definition, "stages">): T => {
  const definition: Definition = { ...parts, stages: once(() => compileStages(parts)) }
  return toCallable(definition, (input) => runCall(definition, undefined, input))
}
