import { pipeArguments } from "effect/Pipeable"
import type { Step } from "../../../shared/step.ts"
import { callDirect } from "../call/pipeline.ts"
import { decodeDirect } from "../input/decode.ts"
import { type Definition, TypeId } from "./definition.ts"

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
