/** Messages from the app to one run. */
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import {
  announce,
  backend,
  hasEnded,
  load,
  onceCommitted,
  orUnavailable,
  type Store,
  writeEntry,
} from "../adapters/queue/toolkit/runs.ts"
import * as Action from "../core/Action.ts"
import * as Baked from "../core/Baked.ts"
import { Conflict, type InvalidInput, type NotFound, Timeout, TooLarge, type Unavailable } from "../core/errors.ts"
import { Limits } from "../core/Limits.ts"
import { listSecrets } from "../core/toolkit/actions/describe.ts"
import { decodeBakedInput, serializeMessage } from "../core/toolkit/client.ts"
import { journalLimits } from "./internal/limits.ts"
import { checkName, findDeadline, type InSteps, record, type Run, useName } from "./internal/run.ts"
import { toMillis } from "./internal/time.ts"

/** A kind of message that a run can wait for. */
export interface Signal<Fields extends Schema.Struct.Fields> {
  /** The signal's name, which the journal knows it by. */
  readonly name: string
  /** The schema of its value. */
  readonly schema: Schema.Struct<Fields>
  readonly "~contract": Action.Any
}

type SchemaServices<Fields extends Schema.Struct.Fields> =
  | Schema.Struct.DecodingServices<Fields>
  | Schema.Struct.EncodingServices<Fields>

/** Declares a signal. Its fields are checked and stored as the input of a job is. */
export const signal = <const Fields extends Schema.Struct.Fields = {}>(
  name: string,
  fields?: Fields,
): Signal<Fields> => {
  checkName("Workflow.signal", name)
  const contract: Action.Any = Action.contract("signal", { input: fields ?? {} })
  return { name, schema: contract.input as Schema.Struct<Fields>, "~contract": contract }
}

const refusals = {
  ended: (): Conflict => new Conflict({ message: "The run has ended" }),
  full: (): TooLarge =>
    new TooLarge({ message: `The run's journal is full (the limits "journalEntries" and "journalBytes")` }),
}

/**
 * Sends a signal to any user's run, which keeps it until a `wait` takes it. No adapter offers this, so put it in an
 * action whose rules say who may. In a transaction, it is sent with the commit.
 */
export const send = <Fields extends Schema.Struct.Fields>(
  signal: Signal<Fields>,
  id: string,
  value: NoInfer<Schema.Struct.Encoded<Fields>>,
): Effect.Effect<void, InvalidInput | NotFound | Conflict | TooLarge | Unavailable, Store | SchemaServices<Fields>> =>
  Effect.gen(function* () {
    const { name, "~contract": contract } = signal
    const store = yield* backend
    const { input, user } = yield* Baked.make(contract, value as never)
    yield* serializeMessage(input, (yield* Limits).messageBytes)
    const text = writeEntry({ kind: "signal", name, value: input, secrets: listSecrets(contract), by: user?.id })
    const most = yield* journalLimits
    yield* Effect.catch(store.journal.check, (error) => orUnavailable(Effect.fail(error)))
    const run = yield* load(id)
    if (hasEnded(run)) return yield* refusals.ended()

    const post = Effect.tap(orUnavailable(store.journal.post(run, text, most)), announce(store, run.queue))
    // Where the store is written after the caller's commit, no one is left to fail.
    const warn = (answer: string): Effect.Effect<void> =>
      answer === "posted"
        ? Effect.void
        : Effect.logWarning(`The run ${id} has not taken the signal ${name}: it is ${answer}`)
    const answer = yield* onceCommitted(store, Effect.tap(post, warn), () => Effect.succeed("posted" as const))
    if (answer !== "posted") return yield* refusals[answer]()
  }) as Effect.Effect<void>

/** Takes the oldest signal of this kind that no wait has taken, and suspends the run until there is one. */
export const wait = <Fields extends Schema.Struct.Fields>(
  name: string,
  signal: Signal<Fields>,
  options: {
    /** How long to wait before failing with `Timeout`. The default is no limit. */
    readonly timeout?: Duration.Input | undefined
  } = {},
): Effect.Effect<Schema.Struct.Type<Fields>, Timeout, Run | InSteps<SchemaServices<Fields>>> => {
  const owner = "Workflow.wait"
  checkName(owner, name)
  const millis = options.timeout === undefined ? undefined : toMillis(`${owner}("${name}")`, "timeout", options.timeout)
  return useName(
    owner,
    name,
    Effect.fnUntraced(function* (run) {
      const entry = yield* record(run, { kind: "wait", name, signal: signal.name, millis })
      const message = yield* run.listen({ kind: "signal", name, signal: signal.name, until: findDeadline(entry) })
      if (!message) return yield* new Timeout({ message: `The signal ${signal.name} has not come in time` })
      const sent = { version: 1, action: signal.name, input: message.value as Schema.JsonObject } as const
      const value = run.compute(Effect.suspend(() => decodeBakedInput(signal["~contract"], sent)))
      return (yield* Effect.catch(value, (misfit) =>
        run.stop(
          `The code no longer fits the run: the signal for the wait "${name}" cannot be read. ${String(misfit)}`,
          name,
        ),
      )) as Schema.Struct.Type<Fields>
    }),
  )
}
