/** Reading input as core does: values from text and JSON, and the errors that name what is wrong with them. */
import { TooLarge } from "../errors.ts"
import type { Limits } from "../Limits.ts"

export { annotateField, type Query } from "../internal/input/annotations.ts"
export { tooManyFields } from "../internal/input/sources.ts"
export {
  formatIssue,
  invalid,
  invalidAt,
  invalidBelow,
  type Problem,
  type Issue,
  listIssues,
  newerVersionError,
  type IssuePath,
  quote,
  toSchemaIssue,
} from "../internal/input/issues.ts"
export { parseJson, type ReadContext, readJson } from "../internal/input/json.ts"
export { toJsonCodec } from "../internal/input/jsonCodec.ts"
export { mayHaveRoundedIntegers } from "../internal/input/rounding.ts"
export { parseFieldName, groupLists, readText } from "../internal/input/text.ts"
export { findNearest } from "../internal/input/unknownFields.ts"

export const tooLarge = (what: string, most: number, limit: keyof Limits): TooLarge =>
  new TooLarge({ message: `${what} is over ${most} bytes (the limit "${limit}")` })
