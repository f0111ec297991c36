import { pipeArguments } from "effect/Pipeable"
import { once } from "../../../shared/once.ts"
import type { Step } from "../../../shared/step.ts"
import { runCall } from "../call/pipeline.ts"
import { compileStages } from "../call/stages.ts"
import { type Definition, TypeId } from "./definition.ts"

/** The function that users hold. The caller states the type. */
export const fromDefinition = <T>(parts: Omit<Definition, "stages">): T => {
  const definition: Definition = { ...parts, stages: once(() => compileStages(parts)) }
  const { name, description, input, output, errors } = definition
  const action = (value: unknown): Step => runCall(definition, undefined, value)
  Object.defineProperty(action, "name", { value: name })
  return Object.assign(action, {
    [TypeId]: definition,
    description,
    input,
    output,
    errors,
    pipe() {
      return pipeArguments(action, arguments)
    },
  }) as T
}
