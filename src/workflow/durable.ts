import * as Effect from "effect/Effect"
import * as Fiber from "effect/Fiber"
import type * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import { backend, load, makePlan, result, type Store, submit } from "../adapters/queue/toolkit/runs.ts"
import type * as Action from "../core/Action.ts"
import type { CurrentUser } from "../core/ActionContext.ts"
import { assertNoStreams } from "../core/toolkit/actions/describe.ts"
import { type FromUser, toDurable } from "../core/toolkit/actions/durable.ts"
import { bakeJson, type DecodedWith, encodeCheckedInput, type RemoteError } from "../core/toolkit/client.ts"
import { inTransaction } from "../core/toolkit/transaction.ts"
import type { Framed } from "../shared/infer.ts"
import { resume } from "./internal/resume.ts"
import type { InStep, Run } from "./internal/run.ts"

type OutsideSteps<R> = Exclude<R, Run | InStep<unknown>>

type UserServices<P> = P extends FromUser<infer Service> ? Service | P : never

/** What the rules provide that a replay cannot have again. */
type Provided<F extends Action.Frame> = Exclude<F["provides"], Scope.Scope | CurrentUser | UserServices<F["provides"]>>

/** A property that no action has, so that the compiler's message names the service. */
type CheckBody<R, F extends Action.Frame> = ([OutsideSteps<R>] extends [never]
  ? unknown
  : { readonly "A workflow's body may use this service only through Workflow.step": OutsideSteps<R> }) &
  ([Provided<F>] extends [never]
    ? unknown
    : { readonly "A workflow's rules run once, so give the rule that provides this to a step": Provided<F> })

const patience = "3 seconds"

/** Its caller would otherwise wait without a word. */
const warnIfUntaken = Effect.fnUntraced(function* (id: string): Effect.fn.Return<void, unknown, Store> {
  const { state, startedAt, action, queue } = yield* load(id)
  if (state === "queued" && startedAt === undefined)
    yield* Effect.logWarning(
      `No worker has taken the run ${id} yet. Does a Jobs.worker of the queue ${queue} list ${action}?`,
    )
})

/** For a call from anywhere but a worker. */
const startAndWait = Effect.fnUntraced(function* (
  action: Action.Any,
  input: unknown,
): Effect.fn.Return<unknown, unknown, unknown> {
  if (yield* inTransaction)
    return yield* Effect.die(
      new Error(`A transaction cannot wait for a run of ${action.name}. Start it with Jobs.enqueue`),
    )
  const json = yield* encodeCheckedInput(action, input)
  const baked = yield* Effect.withFiber((fiber) => bakeJson(fiber, action, json))
  const { id } = yield* submit(yield* backend, baked, makePlan("Workflow.durable", action, {}))
  const warning = yield* Effect.forkChild(Effect.delay(warnIfUntaken(id), patience))
  return yield* Effect.ensuring(result(action, id), Fiber.interrupt(warning))
})

/**
 * Makes an action a workflow. A worker runs its `execute`, the body, anew after each crash or wait, and gives each step
 * that is done its stored outcome. Called from anywhere else, the action starts a run and waits for its result.
 *
 * @example
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Action } from "stagecraft"
 * import { Workflow } from "stagecraft/workflow"
 *
 * const sendMail = Action.make("mail.send", { input: { to: Schema.String }, execute: ({ to }) => Effect.log(to) })
 *
 * const welcome = Action.make("users.welcome", {
 *   input: { to: Schema.String },
 *   execute: Effect.fn(function* (input) {
 *     yield* Workflow.step("greeting", sendMail, input)
 *     yield* Workflow.sleep("first week", "7 days")
 *     yield* Workflow.step("tips", sendMail, input)
 *   }),
 * }).pipe(Workflow.durable())
 * ```
 */
export const durable =
  () =>
  <Name extends string, Fields extends Schema.Struct.Fields, A, E, R, F extends Action.Frame, RD = never>(
    action: Action.Action<Name, Fields, A, E, R, F> & Framed<F> & DecodedWith<RD> & NoInfer<CheckBody<R, F>>,
  ): Action.Action<
    Name,
    Fields,
    "~none" extends keyof F["output"] ? void : A,
    E | RemoteError<Action.Action<Name, Fields, A, E, R, F>>,
    Store | RD | (R extends InStep<infer Service> ? Service : never),
    F
  > => {
    assertNoStreams("Workflow.durable", [action])
    return toDurable(action, startAndWait, resume)
  }
