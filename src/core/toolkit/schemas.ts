/** What a snapshot reads from an action's schemas, beyond their shapes. */
import type * as Action from "../Action.ts"
import { type Definition, getDefinition } from "../internal/action/definition.ts"

export { listColumns } from "../internal/csv/columns.ts"
export { readAnnotations } from "../internal/input/annotations.ts"
export { binaryKey, maxBytesKey } from "../internal/input/files.ts"
export { holdsSecret, isTimeLink } from "../internal/input/shape.ts"
export { builtInErrors } from "../internal/output/builtInErrors.ts"

export const findStreaming = (action: Action.Any): Definition["streaming"] => getDefinition(action).streaming
