/** Asks a person at a terminal for the values that are missing. */
import * as Prompt from "effect/cli/Prompt"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import type * as Action from "../../../core/Action.ts"
import { typeName, type Property, membersOf } from "../../../core/internal/input/shape.ts"
import { isSecret } from "./params.ts"
import type { Pairs } from "./tree.ts"

const promptFor = (action: Action.Any, { name, description, shape }: Property): Prompt.Prompt<string> => {
  const message = description ?? name
  const members = membersOf(shape)
  const choices = members.flatMap((member) =>
    member.kind === "literal" ? [String(member.value)] : member.kind === "boolean" ? ["yes", "no"] : [],
  )
  if (choices.length >= members.length)
    return Prompt.Select({ message, choices: choices.map((value) => ({ title: value, value })) })
  if (isSecret(action, name)) return Prompt.map(Prompt.Password({ message }), Redacted.value)
  return Prompt.String({ message: `${message} (${typeName(shape)})` })
}

export const ask = (
  action: Action.Any,
  fields: ReadonlyArray<Property>,
): Effect.Effect<Pairs, never, Prompt.Environment> =>
  Effect.forEach(fields, (field) =>
    Effect.map(Prompt.run(promptFor(action, field)), (value) => [field.name, value] as const),
  ).pipe(
    // Ctrl-C at a prompt arrives as a key, not as a signal.
    Effect.catch(() => Effect.withFiber((fiber) => (fiber.interruptUnsafe(fiber.id), Effect.never))),
  )
