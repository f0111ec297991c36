/** Many command lines on one build of the app's Layer. */
import type * as CliCommand from "effect/cli/Command"
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { App, Ask, Program } from "../app.ts"
import { section } from "../output/help.ts"
import { send, Stop, stop } from "../output/streams.ts"
import { listWords } from "../parse/tree.ts"
import { type Lines, openLines } from "./lines.ts"
import { split } from "./words.ts"

type Run = Effect.Effect<void, Stop, CliCommand.Environment>

const greeting = "Type a command, or: list, describe NAME, exit. Tab completes."

const list = ({ commands }: App): Run => {
  const rows = commands.map((command) => [listWords(command).join(" "), command.action.description ?? ""] as const)
  return send(process.stdout, `${section("Actions:", rows)}\n`)
}

const timed = (call: Run, { interrupted }: Lines): Run =>
  Effect.suspend(() => {
    const start = performance.now()
    const printTime = (): Effect.Effect<void> =>
      Effect.ignore(send(process.stderr, `(${(performance.now() - start).toFixed(1)} ms)\n`))
    return Effect.onExit(Effect.raceFirst(call, Effect.andThen(interrupted, stop(130, "Interrupted"))), printTime)
  })

export const repl = Effect.fnUntraced(function* (
  app: App,
  makeProgram: (ask: Ask | undefined) => Program,
): Effect.fn.Return<void, Stop, CliCommand.Environment | Scope.Scope> {
  const lines = yield* openLines(app)
  const program = makeProgram(lines.ask)
  const taken = new Set(app.commands.map((command) => listWords(command)[0]))
  /** An app's command hides a built-in one of the same name, which then needs a dot: `.list`. */
  const is = (word: string, name: string): boolean => word === `.${name}` || (word === name && !taken.has(name))
  const run = (words: ReadonlyArray<string>): Run =>
    Effect.provideService(
      program([...(words[0]?.split(".") ?? []), ...words.slice(1)]),
      Console.Console,
      globalThis.console,
    )

  const runLine = (words: ReadonlyArray<string> | undefined): Run => {
    if (!words) return stop(2, "A quote is not closed")
    const [first, ...rest] = words
    if (first === undefined) return Effect.void
    if (is(first, "help")) return send(process.stdout, `${greeting}\n`)
    if (is(first, "list")) return list(app)
    if (is(first, "describe")) return run([...rest, "--help"])
    return timed(run(words), lines)
  }

  if (lines.isTerminal) yield* send(process.stdout, `${app.name} ${app.version}. ${greeting}\n`)
  let code = 0
  for (let line = yield* lines.next; line !== undefined; line = yield* lines.next) {
    const words = split(line)
    if (is(words?.[0] ?? "", "exit")) break
    yield* Effect.catch(runLine(words), (stopped) => Effect.sync(() => (code = stopped.code)))
  }
  // A script needs the exit code to know that a line failed. At a terminal, the message is enough.
  if (code !== 0 && !lines.isTerminal) return yield* new Stop({ code })
})
