/** A whole command-line program from a list of actions. */
import * as NodeServices from "@effect/platform-node/NodeServices"
import * as CliConfig from "effect/cli/CliConfig"
import * as CliOutput from "effect/cli/CliOutput"
import * as GlobalFlag from "effect/cli/GlobalFlag"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Action from "../../core/Action.ts"
import * as Adapter from "../../core/Adapter.ts"
import type { Command } from "./command.ts"
import { presenter } from "./internal/help.ts"
import { makeProgram } from "./internal/program.ts"
import { send } from "./internal/streams.ts"

export interface RunOptions<Provides = never, Requires = never> {
  readonly name: string
  readonly version: string
  readonly description?: string | undefined
  /** Built only when a command runs, so help is quick and needs no database. */
  readonly layer?: Layer.Layer<Provides, unknown, Requires> | undefined
}

type Entry = Action.Any | Command
type ActionOf<T> = T extends Command<infer A> ? A : T extends Action.Any ? T : never

const builtIns = [GlobalFlag.Help, GlobalFlag.Version, GlobalFlag.Completions, GlobalFlag.LogLevel]

/**
 * Runs the command that the process's arguments name; give it to `NodeRuntime.runMain`.
 * The exit code is 0, 1 for a failed action, 2 for bad usage or input, and 130 when interrupted.
 */
export const run = <const Entries extends ReadonlyArray<Entry>, Provides = never, Requires = never>(
  entries: Entries,
  options: RunOptions<Provides, Requires>,
): Effect.Effect<void, Error, Exclude<Action.Services<ActionOf<Entries[number]>>, Provides> | Requires> => {
  const commands = entries.map((entry): Command => ("action" in entry ? entry : { action: entry }))
  Adapter.index(commands.map(({ action }) => action))
  const program = makeProgram({
    ...options,
    commands,
    layer: (options.layer ?? Layer.empty) as Layer.Layer<never, unknown>,
  })
  return Effect.suspend(() => program(process.argv.slice(2))).pipe(
    Effect.ensuring(Effect.forEach([process.stdout, process.stderr], (stream) => Effect.ignore(send(stream, "")))),
    Effect.provide([NodeServices.layer, CliConfig.layer({ builtIns }), CliOutput.layerPresenter(presenter)]),
  )
}
