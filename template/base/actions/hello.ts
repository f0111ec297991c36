import { Effect, Schema } from "effect"
import { Action } from "stagecraft"
import { Greeting } from "../models/greeting.ts"

export const hello = Action.make("hello", {
  description: "Greet someone",
  input: { name: Schema.NonEmptyString },
  output: Greeting,
  execute: ({ name }) => Effect.succeed({ message: `Hello, ${name}!` }),
})
