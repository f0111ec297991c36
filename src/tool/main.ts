/** The `stagecraft` command. */
import "./olderNode.ts"
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import * as Cli from "../adapters/cli/Cli.ts"
import { add } from "./add.ts"
import { type Written, summarize } from "./files.ts"
import { index } from "./indexes.ts"
import { own } from "./installation.ts"
import { create } from "./new.ts"
import { pull } from "./pull/pull.ts"
import { usageConsole } from "./usageConsole.ts"

const print = (body: unknown): string | undefined => summarize(body as Written)

const commands = [
  Cli.command(create, { arguments: ["dir"], print }),
  Cli.command(add, { arguments: ["resource", "fields"], print }),
  Cli.command(pull, { arguments: ["url"], print }),
  Cli.command(index, { print }),
]

NodeRuntime.runMain(
  Cli.run(commands, { name: "stagecraft", version: own.version, description: "Make and grow a project" }).pipe(
    Effect.provideService(Console.Console, usageConsole),
  ),
)
