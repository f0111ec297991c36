/** A list of commands as one effect/cli command, with the flags that all of them have. */
import * as Cause from "effect/Cause"
import type { CliError } from "effect/cli/CliError"
import * as CliCommand from "effect/cli/Command"
import * as Flag from "effect/cli/Flag"
import * as GlobalFlag from "effect/cli/GlobalFlag"
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import * as Scope from "effect/Scope"
import * as Adapter from "../../../core/Adapter.ts"
import { report } from "../../../core/toolkit/call.ts"
import { OnProgress, type Progress } from "../../../core/toolkit/progress.ts"
import { variableOf } from "../../shared/credentials.ts"
import type { Command } from "../command.ts"
import type { App, Program } from "./app.ts"
import { dottedFlagsIn } from "./params.ts"
import { logConsole, spin } from "./progress.ts"
import { readInput } from "./read.ts"
import { Stop } from "./streams.ts"
import { spellOutSwitches } from "./switches.ts"
import { type Pairs, subcommands } from "./tree.ts"
import { write } from "./write.ts"

const textFlag = <const Name extends string>(
  name: Name,
  type: string,
  description: string,
): GlobalFlag.Setting<Name, Option.Option<string>> =>
  GlobalFlag.Setting(name)({
    flag: Flag.String(name).pipe(Flag.withMetavar(type), Flag.withDescription(description), Flag.optional),
  })

const InputFile = textFlag("input", "path | -", "Read the input as JSON; flags override it")
const IdempotencyKey = textFlag("idempotency-key", "text", "Make it safe to repeat a command that is idempotent")
const AsJson = GlobalFlag.Setting("json")({
  flag: Flag.Boolean("json").pipe(Flag.withDescription("Print JSON on a terminal too"), Flag.withDefault(false)),
})

/** Runs work with the app's Layer. A failure that has not been printed yet is logged. */
const inApp = <R>({ name, layer }: App, work: Effect.Effect<void, Stop, R>): Effect.Effect<void, Stop, R> =>
  Effect.provide(work, layer).pipe(
    Effect.catchCause((cause) => {
      const error = Cause.squash(cause)
      if (error instanceof Stop || Cause.hasInterruptsOnly(cause)) return Effect.failCause(cause as Cause.Cause<Stop>)
      return Effect.andThen(report(`${name} could not run`, cause), Effect.fail(new Stop({ code: 1 })))
    }),
    Effect.provideService(Console.Console, logConsole()),
  )

/** Inside the REPL, `session` has the flags that it was started with, and stdin is not the command's to read. */
export const makeProgram = (
  app: App,
  session?: { readonly token: string | undefined; readonly asJson: boolean },
): Program => {
  const tokenVariable = variableOf(app.name, "TOKEN")
  const Token = textFlag("token", "text", `Sign in (or set ${tokenVariable})`)

  const handle = Effect.fnUntraced(
    function* (command: Command, text: Pairs) {
      const file = Option.getOrUndefined(yield* InputFile)
      const asJson = (yield* AsJson) || session?.asJson === true
      const waiting = yield* Scope.fork(yield* Effect.scope)
      const given = { text, input: file, hasStdin: !session }

      const input = Effect.provideContext(readInput(command, given), yield* Effect.context<CliCommand.Environment>())
      let progress: Progress | undefined
      const call = Adapter.call(command.action, {
        transport: "cli",
        input: Effect.tap(input, () =>
          Scope.provide(
            spin(
              () => command.action.name,
              () => progress,
            ),
            waiting,
          ),
        ),
        token: Option.getOrElse(yield* Token, () => session?.token ?? process.env[tokenVariable]),
        idempotencyKey: Option.getOrUndefined(yield* IdempotencyKey),
      }) as Effect.Effect<Adapter.Outcome, never, Scope.Scope>
      const outcome = yield* Effect.provideService(call, OnProgress, (latest) => (progress = latest))
      yield* Scope.close(waiting, Exit.void)
      yield* write(outcome, command, asJson)
    },
    Effect.scoped,
    (work) => inApp(app, work),
  )

  const startRepl = Effect.gen(function* () {
    const { repl } = yield* Effect.promise(() => import("./repl/repl.ts"))
    const program = makeProgram(
      { ...app, layer: Layer.empty },
      { token: Option.getOrUndefined(yield* Token), asJson: yield* AsJson },
    )
    yield* inApp(app, Effect.scoped(repl(app, program)))
  })
  const runnerFor = (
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
      CliCommand.withGlobalFlags([InputFile, AsJson, Token, IdempotencyKey]),
    )
    return CliCommand.runWith(root, { version: app.version })
  }
  const usual = runnerFor([])
  const run: typeof usual = (args) => {
    const typed = dottedFlagsIn(args)
    return (typed.length > 0 ? runnerFor(typed) : usual)(spellOutSwitches(app.commands, args))
  }
  return (args) =>
    Effect.catch(run(args), (error) => {
      if (error._tag === "ShowHelp" && error.errors.length === 0) return Effect.void
      const code = error._tag === "Stop" ? error.code : 2
      return code === 0 ? Effect.void : Effect.fail(new Stop({ code }))
    })
}
