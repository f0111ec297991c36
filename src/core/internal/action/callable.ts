import { pipeArguments } from "effect/Pipeable"
import type { Erased } from "../../../shared/erased.ts"
import { type Definition, TypeId } from "./definition.ts"

/** The function that users hold. The caller states the type. */
export const toCallable = <T>(definition: Definition, call: (input: unknown) => Erased): T => {
  const { name, description, input, output, errors } = definition
  Object.defineProperty(call, "name", { value: name })
  return Object.assign(call, {
    [TypeId]: definition,
    description,
    input,
    output,
    errors,
    pipe() {
      return pipeArguments(call, arguments)
    },
  }) as T
}
