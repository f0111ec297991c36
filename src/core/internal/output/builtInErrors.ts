import type * as Schema from "effect/Schema"
import * as errors from "../../errors.ts"

export const builtInErrors: ReadonlyArray<Schema.Constraint> = Object.values(errors)
