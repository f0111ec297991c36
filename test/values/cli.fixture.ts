import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Effect, Layer, Schema } from "effect"
import { Action } from "stagecraft"
import { Cli } from "stagecraft/cli"
import { actions, fingerprint } from "./schemas.ts"

const { Date, Finite, Int, Literal, Literals, Record, String: Text, Struct, Union, optional } = Schema

const show = Action.make("show", {
  input: {
    labels: optional(Record(Text, Text)),
    people: optional(Record(Text, Struct({ shoeSize: Int }))),
    pair: optional(Schema.Tuple([Int, Text])),
    id: optional(Finite),
    when: optional(
      Union([
        Struct({ kind: Literals(["before", "after"]), value: Date }),
        Struct({ kind: Literal("named"), value: Text }),
        Struct({ kind: Literal("flag"), value: Schema.Boolean }),
      ]),
    ),
  },
  output: Text,
  execute: (input) => Effect.succeed(fingerprint(input)),
})

NodeRuntime.runMain(Cli.run([show, ...actions], { name: "app", version: "1.0.0", layer: Layer.empty }))
