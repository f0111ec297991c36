/** Runs one command, in this process or at a server, and writes its outcome. */
import * as Cause from "effect/Cause"
import type * as CliCommand from "effect/cli/Command"
import * as Console from "effect/Console"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Layer from "effect/Layer"
import * as Scope from "effect/Scope"
import type * as Action from "../../../core/Action.ts"
import * as Adapter from "../../../core/Adapter.ts"
import { Limits } from "../../../core/Limits.ts"
import { isContract } from "../../../core/toolkit/actions/contract.ts"
import { withOverrides } from "../../../core/toolkit/actions/derive.ts"
import { listFileFields } from "../../../core/toolkit/actions/describe.ts"
import { report } from "../../../core/toolkit/call.ts"
import { OnProgress, type Progress } from "../../../core/toolkit/progress.ts"
import { nameVariable } from "../../shared/credentials.ts"
import { getConnector, type RemoteRequest } from "../../shared/remoteServer.ts"
import type { Command } from "../command.ts"
import type { App, Ask, Session } from "./app.ts"
import { askOnTerminal, confirm } from "./confirm.ts"
import { logConsole, spin } from "./output/progress.ts"
import { Stop, stop } from "./output/streams.ts"
import { write } from "./output/write.ts"
import type { Settings } from "./parse/flags.ts"
import type { Pairs } from "./parse/tree.ts"
import { readInput } from "./read.ts"

/** The server's own limits decide, and are not known here. */
const remoteLayer = Layer.suspend(() => Limits.layer({ bodyBytes: 256 * 1024 * 1024, fields: 100_000, depth: 200 }))

/** Runs work with the app's Layer, which a remote call does without. A failure that has not been printed yet is logged. */
export const inApp = <R>(
  { name, layer }: App,
  { url }: Settings,
  work: Effect.Effect<void, Stop, R>,
): Effect.Effect<void, Stop, R> =>
  Effect.provide(work, url === undefined ? layer : remoteLayer).pipe(
    Effect.catchCause((cause) => {
      const error = Cause.squash(cause)
      if (error instanceof Stop || Cause.hasInterruptsOnly(cause)) return Effect.failCause(cause as Cause.Cause<Stop>)
      return Effect.andThen(report(`${name} could not run`, cause), Effect.fail(new Stop({ code: 1 })))
    }),
    Effect.provideService(Console.Console, logConsole()),
  )

type CallAction = (request: Omit<RemoteRequest, "url">) => Effect.Effect<Adapter.Outcome, never, Scope.Scope>

const chooseCall = ({ name, remote }: App, action: Action.Any, { url }: Settings): Effect.Effect<CallAction, Stop> => {
  if (remote && url !== undefined) {
    const { has, call } = getConnector(remote)
    if (!has(action)) return stop(2, `${action.name} has no route, so it cannot be called at ${url}`)
    return Effect.succeed((request) => call(action, { ...request, url }))
  }
  if (isContract(action))
    return stop(2, `${action.name} runs on a server: give --url, or set ${nameVariable(name, "URL")}`)
  return Effect.succeed((request) => Adapter.call(action, { ...request, transport: "cli" }) as ReturnType<CallAction>)
}

const readsStream = ({ action }: Command, text: Pairs): boolean =>
  listFileFields(action).some(({ name }) => text.some(([key, value]) => key === name && value === "-"))

/** Undefined where nothing is to be asked. Input from stdin leaves no way to answer. */
const chooseAsk = (
  command: Command,
  text: Pairs,
  { isConfirmed, input }: Settings,
  session: Session | undefined,
): Effect.Effect<Ask | undefined, Stop> => {
  if (!command.confirm || isConfirmed) return Effect.undefined
  const readsStdin = input === "-" || readsStream(command, text)
  const canAsk = process.stdin.isTTY && process.stderr.isTTY && !readsStdin
  const own = canAsk ? askOnTerminal : undefined
  const ask = session ? session.ask : own
  return ask ? Effect.succeed(ask) : stop(2, `${command.action.name} asks before it runs, and cannot here: add --yes`)
}

export const runCommand = Effect.fnUntraced(function* (
  app: App,
  command: Command,
  text: Pairs,
  settings: Settings,
  session: Session | undefined,
): Effect.fn.Return<void, Stop, CliCommand.Environment> {
  const { action } = command
  const { url, token, idempotencyKey, asJson } = settings
  const call = yield* chooseCall(app, action, settings)
  const ask = yield* chooseAsk(command, text, settings, session)
  const given = { text, input: settings.input, hasStdin: !session }
  const read = Effect.provideContext(readInput(command, given), yield* Effect.context<CliCommand.Environment>())

  const run = Effect.gen(function* () {
    // It is read ahead of the call, since a no must reach no hook and no handler.
    const early = ask && (yield* withOverrides(action, Effect.exit(read)))
    if (ask && early?._tag === "Success") yield* confirm(action, early.value, url, ask)

    let progress: Progress | undefined
    const waiting = yield* Scope.fork(yield* Effect.scope)
    const spinner = spin(
      () => action.name,
      () => progress,
    )
    const input = Effect.tap(early ?? read, Scope.provide(spinner, waiting))
    const called = call({ input, token, idempotencyKey })
    const outcome = yield* Effect.provideService(called, OnProgress, (latest) => (progress = latest))
    yield* Scope.close(waiting, Exit.void)
    yield* write(outcome, command, { asJson, exitCode: app.exitCode })
  })
  yield* inApp(app, settings, Effect.scoped(run))
})
