/** What the server's own code gives the store, checked. */
import * as Effect from "effect/Effect"
import * as Record from "effect/Record"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import * as SchemaParser from "effect/SchemaParser"
import type { InvalidInput } from "../../../core/errors.ts"
import { Limits } from "../../../core/Limits.ts"
import { invalid, invalidAt, listIssues } from "../../../core/toolkit/input.ts"
import { type Condition, makeCondition } from "../../../criteria/toolkit/condition.ts"
import { type Checked, parse } from "../../../criteria/toolkit/parse.ts"
import { isPlain } from "../../../shared/plain.ts"
import type { Key } from "../../driver.ts"
import { readInputKey } from "../keys.ts"
import { checkPaths } from "../paths.ts"
import type { Row } from "../reads/selection.ts"
import { keyFields } from "../schemas.ts"
import type { Table } from "../table.ts"

const noLimit = Number.MAX_SAFE_INTEGER - 1
const liftedLimits = {
  pageSize: noLimit,
  maxPageSize: noLimit,
  criteriaValues: noLimit,
  criteriaConditions: noLimit,
  criteriaText: noLimit,
}

export const readCriteria = (table: Table, given: unknown = {}): Effect.Effect<Checked, InvalidInput> =>
  Limits.use((limits) =>
    Effect.fromResult(Result.mapError(parse(table.visible, given, {}, { ...limits, ...liftedLimits }), invalid)),
  )

export type Decoder = (input: unknown) => Effect.Effect<Row, InvalidInput>

/** A key that is not a field is refused: the server's own code has misspelt it. */
export const makeDecoder = (fields: Record<string, Schema.Top>): Decoder => {
  const decode = SchemaParser.decodeUnknownEffect(Schema.Struct(fields) as unknown as Schema.Codec<Row>)
  return (input) => {
    const stray = isPlain(input) && Object.keys(input).find((name) => !Object.hasOwn(fields, name))
    if (stray) return Effect.fail(invalidAt([stray], "There is no such field to write"))
    const given = isPlain(input) ? Record.filter(input, (value) => value !== undefined) : input
    return Effect.mapErrorEager(decode(given, { errors: "all" }), (issue) => invalid(listIssues(issue)))
  }
}

/** True or false if the condition is so whatever the row. */
const findConstant = (condition: Condition): boolean | undefined => {
  if (condition.is === "not") {
    const inner = findConstant(condition.of)
    return inner === undefined ? inner : !inner
  }
  if (condition.is !== "and" && condition.is !== "or") return undefined
  const parts = condition.of.map(findConstant)
  const decisive = condition.is === "or"
  if (parts.includes(decisive)) return decisive
  return parts.includes(undefined) ? undefined : !decisive
}

/** For a write, which an empty filter would let loose on every row. */
export const readFilter = (table: Table, where: unknown): Effect.Effect<Condition, InvalidInput> =>
  Effect.filterOrFail(
    Effect.map(readCriteria(table, { where: where ?? {} }), (criteria) => makeCondition(table.visible, criteria.where)),
    (condition) => findConstant(condition) !== true,
    () => invalidAt(["where"], `The filter is empty, and would match every row of ${table.name}`),
  ).pipe(Effect.tap((condition) => checkPaths(table, condition)))

export const readKey = (table: Table, id: unknown): Effect.Effect<Key, InvalidInput> =>
  Effect.flatMap(makeDecoder(keyFields(table))(table.key.length === 1 ? { id } : id), (input) =>
    readInputKey(table, input),
  )
