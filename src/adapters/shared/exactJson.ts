/** Input inside a larger message. Core can refuse an integer that parsing rounds only if it gets the digits. */
import * as Result from "effect/Result"
import type * as Adapter from "../../core/Adapter.ts"
import { mayHaveRoundedIntegers } from "../../core/toolkit/input.ts"

const { rawJSON } = JSON as { readonly rawJSON?: (text: string) => unknown }

const reviveExactly = (_key: string, value: unknown, { source }: { readonly source?: string } = {}): unknown =>
  typeof value === "number" && source !== undefined && rawJSON ? rawJSON(source) : value

/**
 * The message with each number as it was written, for `toSource`. Undefined if none can have been rounded,
 * or if it is too deep to walk, which the limit on depth refuses later.
 */
export const parseExactly = (text: string): unknown =>
  mayHaveRoundedIntegers(text)
    ? Result.getOrUndefined(Result.try((): unknown => JSON.parse(text, reviveExactly)))
    : undefined

/** `exact` is the same part of the message as `json`, from `parseExactly`. */
export const toSource = (json: unknown, exact: unknown): Adapter.Source =>
  exact === undefined ? { json } : { jsonText: JSON.stringify(exact) }
