/** A whole command-line program from a list of actions. */
import * as NodeServices from "@effect/platform-node/NodeServices"
import * as CliConfig from "effect/cli/CliConfig"
import * as CliOutput from "effect/cli/CliOutput"
import * as GlobalFlag from "effect/cli/GlobalFlag"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Action from "../../core/Action.ts"
import * as Adapter from "../../core/Adapter.ts"
import type { ErrorHandler } from "../../core/ErrorHandler.ts"
import { isContract } from "../../core/toolkit/actions/contract.ts"
import { getConnector, type RemoteServer } from "../shared/remoteServer.ts"
import type { Command } from "./command.ts"
import { presenter } from "./internal/output/help.ts"
import { send } from "./internal/output/streams.ts"
import { makeProgram } from "./internal/program.ts"

/** The options of `Cli.run`. */
export interface RunOptions<Provides = never, Requires = never> {
  /** The program's name, for its help and its environment variables: `todos` reads its token from `TODOS_TOKEN`. */
  readonly name: string
  /** What `--version` prints. */
  readonly version: string
  /** What the program does, for its help. */
  readonly description?: string | undefined
  /** The services of the actions. It is built only when a command runs, so help is quick and needs no database. */
  readonly layer?: Layer.Layer<Provides, unknown, Requires> | undefined
  /** A deployed API, from `Http.remote`. With a URL, a command is called there, and `layer` is not built. */
  readonly remote?: RemoteServer | undefined
  /** Gives the exit code for an action's failure, from 0 to 255. With undefined it is the usual one. */
  readonly exitCode?: ((failure: ErrorHandler.Failure) => number | undefined) | undefined
}

type Entry = Action.Any | Command
type ActionOf<T> = T extends Command<infer A> ? A : T extends Action.Any ? T : never

type OwnServices<T extends Action.Any> = T extends unknown
  ? Action.Unimplemented<T["name"]> extends Action.Services<T>
    ? never
    : Action.Services<T>
  : never

/** With a server to call, a contract needs nothing here. */
type ServicesOf<T extends Action.Any, Remote> = [Remote] extends [RemoteServer] ? OwnServices<T> : Action.Services<T>

const checkCommands = (commands: ReadonlyArray<Command>, remote: RemoteServer | undefined): void => {
  const actions = commands.map(({ action }) => action)
  const contracts = remote ? actions.filter(isContract) : []
  Adapter.index(actions.filter((action) => !contracts.includes(action)))
  const stray = remote && contracts.find((contract) => !getConnector(remote).has(contract))
  if (stray) throw new TypeError(`Cli.run: the contract ${stray.name} has no route in the API of remote`)
  const asking = commands.find(({ action, confirm }) => confirm && "yes" in action.input.fields)
  if (asking) throw new TypeError(`Cli.command(${asking.action.name}): confirm needs the flag --yes, which a field has`)
}

const builtIns = [GlobalFlag.Help, GlobalFlag.Version, GlobalFlag.Completions, GlobalFlag.LogLevel]

/**
 * Runs a command-line program with a command for each action; give it to `NodeRuntime.runMain`. The exit code is 0, 1
 * for a failed action, 2 for bad usage or input, and 130 when interrupted.
 *
 * @example
 * ```ts
 * import { NodeRuntime } from "@effect/platform-node"
 * import { Effect, Schema } from "effect"
 * import { Action } from "stagecraft"
 * import { Cli } from "stagecraft/cli"
 *
 * const greet = Action.make("greet", { input: { name: Schema.String }, execute: ({ name }) => Effect.log(name) })
 *
 * // app greet --name Ada
 * NodeRuntime.runMain(Cli.run([greet], { name: "app", version: "1.0.0" }))
 * ```
 */
export const run = <
  const Entries extends ReadonlyArray<Entry>,
  Provides = never,
  Requires = never,
  Remote extends RemoteServer | undefined = undefined,
>(
  entries: Entries,
  options: RunOptions<Provides, Requires> & {
    /** A deployed API, from `Http.remote`. With a URL, a command is called there, and `layer` is not built. */
    readonly remote?: Remote
  },
): Effect.Effect<void, Error, Exclude<ServicesOf<ActionOf<Entries[number]>, Remote>, Provides> | NoInfer<Requires>> => {
  const commands = entries.map((entry): Command => ("action" in entry ? entry : { action: entry }))
  checkCommands(commands, options.remote)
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
