// One table of cases for every adapter. A driver makes a call its own way, and reports in one form.
import { Cause, Effect, Exit, Schema } from "effect"
import * as S from "stagecraft"
import { ActionContext } from "stagecraft"
import { expect, test } from "vitest"
import { ListFull, users } from "./actions.ts"
import { type Case, cases } from "./cases.ts"

export const conforms = (drive: (row: Case) => Promise<unknown>) =>
  test.for(cases)("$name", async (row) => expect(await drive(row)).toEqual(row.expected))

export const toJson = (value) => {
  if (typeof value === "bigint") return String(value)
  if (value instanceof Date) return value.toISOString()
  if (value instanceof Uint8Array) return Buffer.from(value).toString("base64")
  if (Array.isArray(value) || value === null || typeof value !== "object") return value
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, toJson(item)]))
}

export const toPairs = (input, nest: (outer: string, inner: string) => string): Array<[string, string]> =>
  Object.entries(toJson(input ?? {})).flatMap(([key, value]): Array<[string, string]> => {
    if (Array.isArray(value)) return value.map((item) => [key, String(item)])
    if (value && typeof value === "object")
      return Object.entries(value).map(([inner, item]) => [nest(key, inner), String(item)])
    return [[key, String(value as string)]]
  })

/** From an error's JSON form, which a masked error lacks. */
export const fromError = (error) => {
  if (!error) return { masked: true }
  return error._tag === "InvalidInput" ? { invalid: error.issues.map(({ path }) => path.join(".")).sort() } : { error }
}

export const fromText = (ok: boolean, text: string) => {
  expect(text).not.toContain("hunter2")
  const body = text === "" ? undefined : JSON.parse(text)
  return ok ? { value: body } : fromError(body.error)
}

const Errors = Schema.toCodecJson(
  Schema.Union([
    ListFull,
    S.InvalidInput,
    S.Unauthorized,
    S.Forbidden,
    S.NotFound,
    S.Conflict,
    S.TooLarge,
    S.RateLimited,
    S.Unavailable,
    S.Timeout,
  ]),
)

/** From a typed call, whose errors must be instances of their classes. */
export const fromExit = ({ action }: Case, exit: Exit.Exit<unknown, unknown>) => {
  if (Exit.isSuccess(exit)) {
    const output = Schema.toCodecJson(action.output as Schema.Codec<unknown>)
    return { value: exit.value === undefined ? undefined : Schema.encodeUnknownSync(output)(exit.value) }
  }
  const error = Cause.squash(exit.cause)
  return fromError(!Cause.hasDies(exit.cause) && Schema.is(Errors)(error) && Schema.encodeSync(Errors)(error))
}

export const asUser = ({ token }: Case) =>
  ActionContext.provide({ user: token === undefined ? undefined : users[token] })

export const callOf = (row: Case) => row.action(row.input as never) as Effect.Effect<unknown, unknown>
