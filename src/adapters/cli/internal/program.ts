/** A list of commands as one effect/cli command, with the flags that all of them have. */
import type { CliError } from "effect/cli/CliError"
import * as CliCommand from "effect/cli/Command"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type { Command } from "../command.ts"
import type { App, Ask, Program, Session } from "./app.ts"
import { inApp, runCommand } from "./call.ts"
import { Stop } from "./output/streams.ts"
import { makeCommonFlags } from "./parse/flags.ts"
import { listDottedFlags } from "./parse/params.ts"
import { spellOutSwitches } from "./parse/switches.ts"
import { type Pairs, subcommands } from "./parse/tree.ts"

export const makeProgram = (app: App, session?: Session): Program => {
  const { flags, read } = makeCommonFlags(app, session)
  const handle = (command: Command, text: Pairs): ReturnType<typeof runCommand> =>
    Effect.flatMap(read, (settings) => runCommand(app, command, text, settings, session))

  const startRepl = Effect.gen(function* () {
    const { repl } = yield* Effect.promise(() => import("./repl/repl.ts"))
    const settings = yield* read
    const makeInner = (ask: Ask | undefined): Program =>
      makeProgram({ ...app, layer: Layer.empty }, { ...settings, ask })
    yield* inApp(app, settings, Effect.scoped(repl(app, makeInner)))
  })

  const makeRunner = (
    typed: ReadonlyArray<string>,
  ): ((args: ReadonlyArray<string>) => Effect.Effect<void, Stop | CliError, CliCommand.Environment>) => {
    const commands = subcommands(app.commands, handle, typed)
    if (!session && !commands.some(({ name }) => name === "repl")) {
      const description = CliCommand.withDescription("Run many commands in one process")
      commands.push(description(CliCommand.make("repl", {}, () => startRepl)) as (typeof commands)[number])
    }

    const root = CliCommand.make(app.name).pipe(
      CliCommand.withDescription(app.description ?? ""),
      CliCommand.withSubcommands(commands),
      CliCommand.withGlobalFlags(flags),
    )
    return CliCommand.runWith(root, { version: app.version })
  }
  const usual = makeRunner([])
  const run: typeof usual = (args) => {
    const typed = listDottedFlags(args)
    return (typed.length > 0 ? makeRunner(typed) : usual)(spellOutSwitches(app.commands, args))
  }
  return (args) =>
    Effect.catch(run(args), (error) => {
      if (error._tag === "ShowHelp" && error.errors.length === 0) return Effect.void
      const code = error._tag === "Stop" ? error.code : 2
      return code === 0 ? Effect.void : Effect.fail(new Stop({ code }))
    })
}
