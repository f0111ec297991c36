/** A whole command-line program from a list of actions. */
import { Console as NodeConsole } from "node:console"
import * as NodeServices from "@effect/platform-node/NodeServices"
import * as Cause from "effect/Cause"
import * as CliConfig from "effect/cli/CliConfig"
import * as CliOutput from "effect/cli/CliOutput"
import * as CliCommand from "effect/cli/Command"
import * as Flag from "effect/cli/Flag"
import * as GlobalFlag from "effect/cli/GlobalFlag"
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import type * as Scope from "effect/Scope"
import type * as Action from "../../core/Action.ts"
import * as Adapter from "../../core/Adapter.ts"
import { report } from "../../core/internal/report.ts"
import type { Command } from "./command.ts"
import { type Pairs, subcommands } from "./internal/tree.ts"
import { send, Stop, write } from "./internal/write.ts"

export interface RunOptions<Provides = never, Requires = never> {
  readonly name: string
  readonly version: string
  readonly description?: string | undefined
  /** Built only when a command runs, so help is quick and needs no database. */
  readonly layer?: Layer.Layer<Provides, unknown, Requires> | undefined
}

type Entry = Action.Any | Command
type ActionOf<T> = T extends Command<infer A> ? A : T extends Action.Any ? T : never

/** Help that was asked for goes to stdout. A mistake gets its message on stderr, not a page of help. */
const presenter: CliOutput.Presenter = {
  present: (event) => {
    if (event._tag !== "InvalidInvocation") return CliOutput.defaultPresenter.present(event)
    const messages = event.errors.map(CliOutput.defaultFormatter().formatCliError)
    return Console.error(`${messages.join("\n")}\n\nSee ${event.commandPath.join(" ")} --help`)
  },
}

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
  const tokenVariable = `${options.name.toUpperCase().replace(/\W+/g, "_")}_TOKEN`
  const Token = GlobalFlag.Setting("token")({
    flag: Flag.String("token").pipe(
      Flag.withMetavar("text"),
      Flag.withDescription(`Sign in (or set ${tokenVariable})`),
      Flag.optional,
    ),
  })

  const handle = ({ action }: Command, text: Pairs): Effect.Effect<void, Stop, typeof Token.Identifier> =>
    Token.use((flag) => {
      const token = Option.getOrElse(flag, () => process.env[tokenVariable])
      const outcome = Adapter.call(action, { transport: "cli", input: [{ text }], token })
      return Effect.flatMap(outcome as Effect.Effect<Adapter.Outcome, never, Scope.Scope>, write)
    }).pipe(
      Effect.scoped,
      Effect.provide((options.layer ?? Layer.empty) as Layer.Layer<never, unknown>),
      Effect.catchCause((cause) => {
        const error = Cause.squash(cause)
        if (error instanceof Stop) return Effect.fail(error)
        return Effect.andThen(report(`${options.name} could not run`, cause), Effect.fail(new Stop({ code: 1 })))
      }),
      // Stdout is for the result alone.
      Effect.provideService(Console.Console, new NodeConsole(process.stderr)),
    )

  const program = CliCommand.make(options.name).pipe(
    CliCommand.withDescription(options.description ?? ""),
    CliCommand.withSubcommands(subcommands(commands, handle)),
    CliCommand.withGlobalFlags([Token]),
  )
  return CliCommand.run(program, { version: options.version }).pipe(
    Effect.catch((error) => {
      const code = error._tag === "Stop" ? error.code : error._tag === "ShowHelp" && error.errors.length === 0 ? 0 : 2
      return code === 0 ? Effect.void : Effect.fail(new Stop({ code }))
    }),
    Effect.ensuring(Effect.forEach([process.stdout, process.stderr], (stream) => Effect.ignore(send(stream, "")))),
    Effect.provide([NodeServices.layer, CliConfig.layer({ builtIns }), CliOutput.layerPresenter(presenter)]),
  )
}
