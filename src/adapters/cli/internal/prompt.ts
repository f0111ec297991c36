/** Asks a person at a terminal for the values that are missing. */
import * as Prompt from "effect/cli/Prompt"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import { listMembers, type ShapedField, typeName } from "../../../core/toolkit/actions/describe.ts"
import type { Pairs } from "./parse/tree.ts"

const makePrompt = ({ name, description, shape, secret }: ShapedField): Prompt.Prompt<string> => {
  const message = description ?? name
  const members = listMembers(shape)
  const choices = members.flatMap((member) => {
    if (member.kind === "boolean") return ["yes", "no"]
    return member.kind === "literal" ? [String(member.value)] : []
  })
  if (choices.length >= members.length)
    return Prompt.Select({ message, choices: choices.map((value) => ({ title: value, value })) })
  if (secret) return Prompt.map(Prompt.Password({ message }), Redacted.value)
  return Prompt.String({ message: `${message} (${typeName(shape)})` })
}

export const ask = (fields: ReadonlyArray<ShapedField>): Effect.Effect<Pairs, never, Prompt.Environment> =>
  Effect.forEach(fields, (field) =>
    Effect.map(Prompt.run(makePrompt(field)), (value) => [field.name, value] as const),
  ).pipe(
    // Ctrl-C at a prompt arrives as a key, not as a signal.
    Effect.catch(() =>
      Effect.withFiber((fiber) => {
        fiber.interruptUnsafe(fiber.id)
        return Effect.never
      }),
    ),
  )
