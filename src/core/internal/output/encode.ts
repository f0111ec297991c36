/** A result in its JSON form. One that does not fit the output schema is a defect. */
import * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type { Definition } from "../action/definition.ts"
import type { Call } from "../call/call.ts"
import { formatIssue, listIssues } from "../input/issues.ts"

export const encodeOutput = (definition: Definition, result: unknown): Effect.Effect<Schema.Json | undefined> =>
  definition.hasResult
    ? (Effect.catchEager(definition.codecs.encodeOutputJson()(result), (issue) =>
        Effect.die(
          new TypeError(`The result does not fit the output schema: ${listIssues(issue).map(formatIssue).join("; ")}`),
        ),
      ) as Effect.Effect<Schema.Json>)
    : Effect.undefined

/** The last stage. It keeps the JSON for the adapter, and gives the result on. A stream's items are encoded as they come. */
export const encode = (call: Call, result: unknown): Effect.Effect<unknown> =>
  call.request && !call.definition.streaming
    ? Effect.mapEager(encodeOutput(call.definition, result), (json) => {
        call.encoded = json
        call.request?.onResult?.(result)
        return result
      })
    : Effect.succeed(result)
