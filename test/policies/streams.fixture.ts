import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Effect, Schema, Stream } from "effect"
import { Action, Input, Unavailable } from "stagecraft"
import { Cli } from "stagecraft/cli"
import { Policy } from "stagecraft/policies"

let attempts = 0

/** Every other attempt reads all, and then fails. */
export const measure = Action.make("measure", {
  input: { data: Input.Stream },
  output: Schema.Int,
  execute: ({ data }) =>
    Effect.flatMap(Stream.mkString(Stream.decodeText(data)), ({ length }) =>
      ++attempts % 2 === 1 ? Effect.fail(new Unavailable()) : Effect.succeed(length),
    ),
}).pipe(Policy.retry({ delay: 1 }))

export const reset = () => (attempts = 0)

if (import.meta.main) NodeRuntime.runMain(Cli.run([measure], { name: "app", version: "1" }))
