import { Effect, Schema } from "effect"
import { Action } from "stagecraft"

export const sum = Action.make("sum", {
  description: "Add two numbers",
  input: { valueX: Schema.Finite, valueY: Schema.Finite },
  output: Schema.Finite,
  execute: ({ valueX, valueY }) => Effect.succeed(valueX + valueY),
})
