import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import { Effect, Schema } from "effect"
import { Action, Input } from "stagecraft"
import { Cli } from "stagecraft/cli"

const echo = (name, input) =>
  Action.make(name, {
    input: { dryRun: Input.withDefault(Schema.Boolean, false), limit: Schema.optionalKey(Schema.Int), ...input },
    output: Schema.Json,
    execute: (given) => Effect.succeed([name, given.dryRun, given.ids ?? null]),
  })
const options = { arguments: ["ids"], short: { dryRun: "d" } }

NodeRuntime.runMain(
  Cli.run(
    [
      Cli.command(echo("remove", { ids: Schema.Array(Schema.Int) }), options),
      Cli.command(echo("remove.one", { ids: Schema.Int }), options),
      Cli.command(echo("tag", { ids: Schema.Array(Schema.String) }), options),
      Cli.command(echo("note", { ids: Schema.optionalKey(Schema.String) }), options),
      echo("purge", {}),
      echo("on", {}),
    ],
    { name: "app", version: "1.0.0" },
  ),
)
