/** What a worker does for a step, outside the body: it calls an action, or starts or cancels a child run. */
import * as Clock from "effect/Clock"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import {
  cancelJob,
  checkSize,
  deliver,
  type Entry,
  listOutcomeSecrets,
  makePlan,
  outlastOutage,
  RunningJob,
  type StepOutcome,
  Store,
  submit,
  toFailedOutcome,
  waitAfter,
} from "../../adapters/queue/toolkit/runs.ts"
import type * as Action from "../../core/Action.ts"
import { ActionContext } from "../../core/ActionContext.ts"
import * as Baked from "../../core/Baked.ts"
import type { InvalidInput } from "../../core/errors.ts"
import { listSecrets } from "../../core/toolkit/actions/describe.ts"
import { encodeMarked } from "../../core/toolkit/markedResult.ts"
import type { DetailedOutcome } from "../../core/toolkit/outcome.ts"
import { afterCommit, OnCommit } from "../../core/toolkit/transaction.ts"
import type { Erased } from "../../shared/erased.ts"
import type { Work, Worker } from "./run.ts"

/** A step with its options checked. Times are in milliseconds. */
export interface StepCall {
  readonly name: string
  readonly action: Action.Any
  readonly input: unknown
  /** As it stands in the body, which may have changed the user. */
  readonly caller: ActionContext
  /** The same for each attempt, and for no other step: its idempotency key, or its id as a child run. */
  readonly key: string
  readonly attempts: number
  readonly backoff: number
  readonly timeout: number | undefined
}

const bake = ({ action, input, caller }: StepCall, { turn }: Worker): Effect.Effect<Baked.Baked, InvalidInput> => {
  const { trace } = turn.element.call
  const baked = Effect.provideService(Baked.make(action, input as never), ActionContext, caller)
  return Effect.map(baked, (call) => (trace ? { ...call, trace } : call)) as Effect.Effect<Baked.Baked, InvalidInput>
}

const toSuccess = (action: Action.Any, value: Schema.Json | undefined, result: unknown): Effect.Effect<StepOutcome> =>
  Effect.map(encodeMarked(action, result), (marked) => ({
    value,
    marked,
    secrets: listOutcomeSecrets(listSecrets(action)),
  }))

const pickSuccess = ({ value, marked, secrets }: StepOutcome): StepOutcome => ({ value, marked, secrets })

const attemptStep = Effect.fnUntraced(function* (
  step: StepCall,
  entry: Entry,
  attempt: number,
  worker: Worker,
  baked: Baked.Baked,
): Effect.fn.Return<Partial<Entry> | undefined, unknown> {
  const { backend, record, element } = worker.turn
  const { name, action, key, attempts, backoff, timeout = element.timeout } = step
  let committed: Entry | undefined
  let result: unknown

  // The step's entry commits with its writes, so a step that has had its effect is not run again.
  const writeAs = (head: Entry): OnCommit["run"] =>
    Effect.fnUntraced(function* (value, result) {
      const written = { ...head, ...(yield* checkSize(yield* toSuccess(action, value, result))) }
      yield* worker.append(written)
      yield* afterCommit(Effect.sync(() => void (committed = written)))
    })
  const onCommit = { baked, joins: backend.joins, run: writeAs(entry), runEarly: writeAs({ kind: "commit", name }) }
  const deadline = timeout === undefined ? undefined : (yield* Clock.currentTimeMillis) + timeout
  const delivery = yield* Effect.updateContext(
    deliver(action, baked, { idempotencyKey: key, deadline, onResult: (given) => (result = given) }),
    (context: Context.Context<never>) =>
      context.pipe(
        Context.add(OnCommit, onCommit),
        Context.add(RunningJob, { id: record.id, attempt, attempts, stepKey: key }),
      ),
  )
  if (committed?.kind === "step") return undefined

  const { verdict, outcome, reason = "" } = delivery
  if (verdict === "done") return yield* toSuccess(action, outcome?.value, result)
  if (verdict === "retry" && committed) return pickSuccess(committed)
  const failure = { error: outcome?.failure?.error, reason, secrets: listOutcomeSecrets(listSecrets(action)) }
  const millis = Math.ceil(waitAfter(attempt, backoff, delivery))
  if ((outcome as DetailedOutcome | undefined)?.wasTurnedAway) return { ...failure, millis, turnedAway: true }
  if (verdict !== "retry" || attempt >= attempts) return failure
  const warning = `Attempt ${attempt} of ${attempts} at the step "${name}" of the run ${record.id} has failed:`
  yield* Effect.logWarning(warning, outcome?.failure?.message).pipe(
    Effect.annotateLogs({ action: action.name, requestId: outcome?.requestId }),
  )
  return { ...failure, millis }
})

/** `attempt` is the number of this one among those that count. */
export const callAction =
  (step: StepCall, entry: Entry, attempt: number): Work =>
  (worker) => {
    const committed = worker.findOutcome("commit", step.name)
    if (committed) return Effect.succeed(pickSuccess(committed))
    const call = (baked: Baked.Baked): ReturnType<Work> =>
      Effect.flatMap(attemptStep(step, entry, attempt, worker, baked), (rest) =>
        rest ? Effect.catch(checkSize(rest), toFailedOutcome) : Effect.undefined,
      )
    return Effect.matchEffect(bake(step, worker), { onSuccess: call, onFailure: toFailedOutcome })
  }

/** A second start finds the first by its id, or by its result if its job is gone. */
export const startChild =
  (step: StepCall): Work =>
  (worker) => {
    const { action, key, attempts, backoff } = step
    if (worker.findOutcome("result", key)) return Effect.succeed({})
    const { backend, record } = worker.turn
    const { id: parent, queue, priority } = record
    const plan = { ...makePlan("Workflow.step", action, { queue, priority, attempts, backoff }), run: { parent } }
    return bake(step, worker).pipe(
      Effect.flatMap((baked) => submit(backend, baked, plan, key)),
      Effect.as<StepOutcome>({}),
      Effect.catchTag(["InvalidInput", "TooLarge"], (error) => toFailedOutcome(error)),
      outlastOutage,
    )
  }

export const recallChild =
  ({ key }: StepCall): Work =>
  ({ turn }): Erased<Partial<Entry>> =>
    cancelJob(key, true).pipe(
      Effect.provideService(Store, turn.backend),
      Effect.catchTag(["NotFound", "Conflict"], () => Effect.void),
      Effect.as({}),
      outlastOutage,
    )
