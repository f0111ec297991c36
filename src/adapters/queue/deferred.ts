import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import type * as Action from "../../core/Action.ts"
import type { TooLarge, Unavailable } from "../../core/errors.ts"
import { makeCodecs } from "../../core/internal/action/codecs.ts"
import { definitionOf } from "../../core/internal/action/definition.ts"
import { fromDefinition } from "../../core/internal/action/make.ts"
import { bake, inputToJson } from "../../core/internal/call/bake.ts"
import { CurrentCall, idempotencyKeyOf } from "../../core/internal/call/context.ts"
import * as Reply from "../../core/Reply.ts"
import { assertNoStreams } from "../../core/toolkit/describe.ts"
import type { Step } from "../../shared/step.ts"
import { backend, type Store } from "./internal/backend.ts"
import { type JobOptions, planOf, submit } from "./internal/submit.ts"

const output = Schema.Struct({ id: Schema.String })

/**
 * An action that checks the input, runs the rules and enqueues the work. It answers 202 with the job's id.
 * The rules run again with the job. List the action itself in a worker, and `Jobs.status` for polling.
 */
export const deferred = <Name extends string, Fields extends Schema.Struct.Fields, A, E, R, F extends Action.Frame>(
  action: Action.Action<Name, Fields, A, E, R, F>,
  options: JobOptions = {},
): Action.Action<
  `${Name}.deferred`,
  Fields,
  typeof output.Type,
  TooLarge | Unavailable,
  Store,
  Action.Frame<F["error"], F["requires"], F["provides"], F["declared"]>
> => {
  assertNoStreams("Jobs.deferred", [action])
  const definition = definitionOf(action)
  const plan = planOf("Jobs.deferred", options)
  const execute = Effect.fnUntraced(function* (input: unknown) {
    const call = yield* CurrentCall
    const key = idempotencyKeyOf(call)
    const baked = yield* bake(definition, yield* inputToJson(definition, input))
    const { id } = yield* submit(yield* backend, baked, {
      ...plan,
      ...(key !== undefined && { key }),
      ...(!call.user && { anyone: true }),
    })
    yield* Reply.status(202)
    return { id }
  })
  return fromDefinition({
    ...definition,
    name: `${definition.name}.deferred`,
    description: `${definition.description ?? definition.name}, as a job`,
    hints: { ...definition.hints, readOnly: false },
    output,
    hasResult: true,
    codecs: makeCodecs(definition.input, output),
    execute: execute as (input: unknown) => Step,
    after: undefined,
  })
}
