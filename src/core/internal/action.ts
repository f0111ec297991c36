import { pipeArguments } from "effect/Pipeable"
import { decodeDirect } from "./decode.ts"
import { type Definition, type Step, TypeId } from "./definition.ts"
import { callDirect } from "./pipeline.ts"

/** The function that users hold. Whoever calls this states its type. */
export const fromDefinition = <T>(definition: Definition): T => {
  const { name, description, input, output, errors } = definition
  const action = (value: unknown): Step => callDirect(definition, decodeDirect, value)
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
