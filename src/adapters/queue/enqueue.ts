import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Iterable from "effect/Iterable"
import * as Predicate from "effect/Predicate"
import type * as Action from "../../core/Action.ts"
import * as Baked from "../../core/Baked.ts"
import { type InvalidInput, TooLarge, type Unavailable } from "../../core/errors.ts"
import { Limits } from "../../core/Limits.ts"
import { assertNoStreams } from "../../core/toolkit/actions/describe.ts"
import { asNestedCall, bake } from "../../core/toolkit/client.ts"
import { invalidAt, invalidBelow } from "../../core/toolkit/input.ts"
import { optionalLimits } from "../../core/toolkit/limits.ts"
import { type Backend, Store } from "./internal/backend.ts"
import { isJobId } from "./internal/formats.ts"
import { type JobOptions, makePlan, submit, submitMany } from "./internal/submit.ts"

/** The options of `Jobs.enqueue`. */
export interface EnqueueOptions extends JobOptions {
  /**
   * The job's id, of up to 200 characters. While a job with this id is stored, another is a duplicate and is not
   * added.
   */
  readonly id?: string | undefined
}

/**
 * Stores a call as a job, for a worker to run. The input is checked now; the rules run with the job, as the user who
 * enqueued it.
 *
 * @example
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Action } from "stagecraft"
 * import { Jobs } from "stagecraft/queue"
 *
 * const sendMail = Action.make("mail.send", { input: { to: Schema.String }, execute: ({ to }) => Effect.log(to) })
 *
 * const later = Jobs.enqueue(sendMail, { to: "ada@example.com" }, { delay: "5 minutes", attempts: 3 })
 * ```
 */
export const enqueue = <T extends Action.Any>(
  action: T,
  input: Action.Input<T>,
  options: EnqueueOptions = {},
): Effect.Effect<
  {
    /** The job's id, for `Jobs.get` and `Jobs.result`. */
    readonly id: string
    /** True if a job with this id was stored already, so none was added. */
    readonly duplicate: boolean
  },
  InvalidInput | TooLarge | Unavailable,
  Store | T["input"]["DecodingServices"] | T["input"]["EncodingServices"]
> =>
  Effect.withFiber((fiber) => {
    const backend = Context.getUnsafe(fiber.context, Store) as Backend
    const { id } = options
    if (id !== undefined && !isJobId(id))
      return asNestedCall(
        Effect.fail(invalidAt(["id"], "A job's id is 1 to 200 characters, with no control character or outer space")),
      )
    assertNoStreams("Jobs.enqueue", [action])
    const plan = makePlan("Jobs.enqueue", action, options)
    return Effect.flatMapEager(bake(fiber, action, input), (call) => submit(backend, call, plan, id))
  })

/** Stores a job for each input, in their order: all of them, or none. An issue's path begins with its input's index. */
export const enqueueMany = <T extends Action.Any>(
  action: T,
  inputs: Iterable<Action.Input<T>>,
  options: JobOptions = {},
): Effect.Effect<
  ReadonlyArray<{
    /** The job's id, for `Jobs.get` and `Jobs.result`. */
    readonly id: string
  }>,
  InvalidInput | TooLarge | Unavailable,
  Store | T["input"]["DecodingServices"] | T["input"]["EncodingServices"]
> => {
  // An iterator can be read once, and the Effect may be run again.
  let list: ReadonlyArray<Action.Input<T>> | undefined
  return Store.use((backend) => {
    const owner = "Jobs.enqueueMany"
    if (!Predicate.isIterable(inputs) || typeof inputs === "string")
      throw new TypeError(`${owner}: inputs must be a list`)
    if ((options as EnqueueOptions).id !== undefined) throw new TypeError(`${owner}: many jobs cannot have one id`)
    assertNoStreams(owner, [action])
    const plan = makePlan(owner, action, options)
    return Limits.use(({ batchJobs = optionalLimits.batchJobs }) => {
      list ??= [...Iterable.take(inputs, batchJobs + 1)]
      if (list.length > batchJobs)
        return Effect.fail(new TooLarge({ message: `More than ${batchJobs} jobs at once (the limit "batchJobs")` }))
      const calls = Effect.forEach(list, (input, index) =>
        Effect.mapError(Baked.make(action, input), (error) => invalidBelow(index, error)),
      )
      return Effect.flatMap(asNestedCall(calls), (calls) => submitMany(backend as Backend, calls, plan))
    })
  })
}
