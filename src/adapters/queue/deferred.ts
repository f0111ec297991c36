import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import type * as Action from "../../core/Action.ts"
import { ActionContext } from "../../core/ActionContext.ts"
import * as Adapter from "../../core/Adapter.ts"
import type { TooLarge, Unavailable } from "../../core/errors.ts"
import * as Reply from "../../core/Reply.ts"
import { isContract } from "../../core/toolkit/actions/contract.ts"
import { replaceExecute } from "../../core/toolkit/actions/derive.ts"
import { assertNoStreams, listFileFields } from "../../core/toolkit/actions/describe.ts"
import { findIdempotencyKey } from "../../core/toolkit/call.ts"
import { bakeJson, encodeCheckedInput } from "../../core/toolkit/client.ts"
import type { Framed } from "../../shared/infer.ts"
import { backend, type Store } from "./internal/backend.ts"
import { type JobOptions, makePlan, submit } from "./internal/submit.ts"

const output = Schema.Struct({ id: Schema.String })

/**
 * Makes an action that checks the input, runs the rules and enqueues the work. It answers 202 with the job's id. The
 * rules run again with the job. List the action itself in a worker, and `Jobs.status` for polling.
 */
export const deferred = <Name extends string, Fields extends Schema.Struct.Fields, A, E, R, F extends Action.Frame>(
  action: Action.Action<Name, Fields, A, E, R, F> & Framed<F>,
  options: JobOptions = {},
): Action.Action<
  `${Name}.deferred`,
  Fields,
  typeof output.Type,
  TooLarge | Unavailable,
  Store,
  Action.Frame<F["error"], F["requires"], F["provides"], F["declared"]>
> => {
  if (isContract(action))
    throw new TypeError(`Jobs.deferred: ${action.name} is a contract, which has no rules to run; pass its action`)
  assertNoStreams("Jobs.deferred", [action])
  const { name, description = name, hints } = Adapter.describe(action)
  const file = listFileFields(action).find(({ optional }) => !optional)
  if (file)
    console.warn(`Jobs.deferred: ${name} needs a file as "${file.name}", which no job can hold, so each call will fail`)
  const plan = makePlan("Jobs.deferred", action, options)
  const execute = Effect.fnUntraced(function* (input: unknown) {
    const call = yield* ActionContext
    const key = findIdempotencyKey(call)
    const json = yield* encodeCheckedInput(action, input)
    const baked = yield* Effect.withFiber((fiber) => bakeJson(fiber, action, json))
    const { id } = yield* submit(yield* backend, baked, {
      ...plan,
      ...(key !== undefined && { key }),
      ...(!call.user && { anyone: true }),
    })
    yield* Reply.status(202)
    return { id }
  })
  return replaceExecute(action, execute, {
    name: `${name}.deferred`,
    description: `${description}, as a job`,
    hints: { ...hints, readOnly: false },
    output,
  })
}
