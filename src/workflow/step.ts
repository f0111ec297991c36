import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Scope from "effect/Scope"
import { longestMillis, makePlan } from "../adapters/queue/toolkit/runs.ts"
import type * as Action from "../core/Action.ts"
import { ActionContext } from "../core/ActionContext.ts"
import { assertNoStreams } from "../core/toolkit/actions/describe.ts"
import { findDurable } from "../core/toolkit/actions/durable.ts"
import type { DecodedWith, RemoteError, RemoteResult } from "../core/toolkit/client.ts"
import { digest } from "../shared/digest.ts"
import type { Erased } from "../shared/erased.ts"
import { checkName, type InSteps, type Run, useName } from "./internal/run.ts"
import { runAttempts, runChild } from "./internal/steps.ts"

/** The options of `Workflow.step`. */
export interface StepOptions<A = unknown, R = never> {
  /** Takes the step back if the run later fails or is cancelled. It is part of the body, so it works through steps. */
  readonly undo?: ((result: A) => Effect.Effect<unknown, unknown, R>) | undefined
  /** The most attempts, the first too. The default is 10. */
  readonly attempts?: number | undefined
  /** The wait before the second attempt, which then doubles up to an hour. The default is 1 second. */
  readonly backoff?: Duration.Input | undefined
  /** How long one attempt or a whole child run may take, before it fails with `Timeout`. The default is no limit. */
  readonly timeout?: Duration.Input | undefined
}

/** As `NoInfer`, but it leaves a plain union, which `Workflow.durable` has to take apart. */
type Given<R> = [R] extends [infer Same] ? Same : never

const owner = "Workflow.step"

/**
 * Calls an action, with its rules and as the run's user, and keeps its outcome for each replay. It is tried again as a
 * job is. If the action is durable itself, the step is a child run.
 */
export const step = <T extends Action.Any, R = never, RD = never>(
  name: string,
  action: T & DecodedWith<RD>,
  input: Action.Input<T>,
  options: StepOptions<RemoteResult<T>, R> = {},
): Effect.Effect<
  RemoteResult<T>,
  RemoteError<T>,
  Run | Exclude<Given<R>, Scope.Scope> | InSteps<Action.Services<T> | Given<RD>>
> => {
  checkName(owner, name)
  assertNoStreams(owner, [action])
  const { attempts, backoff, timeout: millis } = makePlan(`${owner}("${name}")`, action, options)
  const timeout = millis && Math.min(Math.ceil(millis), longestMillis)
  const { undo } = options
  const runStep = findDurable(action) ? runChild : runAttempts

  return useName(owner, name, (run) =>
    Effect.uninterruptibleMask(
      Effect.fnUntraced(function* (restore) {
        const caller = yield* ActionContext
        const key = digest([run.seed, name]).slice(0, 32)
        const call = { name, action, input, caller, key, attempts, backoff, timeout }
        const exit = yield* Effect.exit(runStep(run, call, restore))
        if (undo && Exit.isSuccess(exit)) {
          const takeBack = Effect.suspend(() => undo(exit.value as RemoteResult<T>)) as Erased
          run.undos.push({ name, undo: Effect.provideService(takeBack, ActionContext, caller) })
        }
        // An interruption that has come meanwhile wins over the step's failure.
        return yield* restore(exit)
      }),
    ),
  ) as Effect.Effect<RemoteResult<T>, RemoteError<T>>
}
