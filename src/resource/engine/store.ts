/** The operations of `Resource.store`, with the types erased. They run on the unguarded table. */
import * as Effect from "effect/Effect"
import * as Record from "effect/Record"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import * as SchemaParser from "effect/SchemaParser"
import { Conflict, type InvalidInput } from "../../core/errors.ts"
import { Limits } from "../../core/Limits.ts"
import { asNestedCall } from "../../core/toolkit/client.ts"
import type { Column } from "../../core/toolkit/columns/column.ts"
import { invalid, invalidAt, listIssues } from "../../core/toolkit/input.ts"
import { checkInnerWrite } from "../../core/toolkit/versions.ts"
import { all, type Condition, conditionOf } from "../../criteria/toolkit/condition.ts"
import { type Checked, parse } from "../../criteria/toolkit/parse.ts"
import { omissible } from "../../criteria/toolkit/schemas.ts"
import { isPlain, type Plain } from "../../shared/plain.ts"
import type { Step } from "../../shared/step.ts"
import type { Key } from "../driver.ts"
import { checkVersionInStore } from "./etags.ts"
import { hasKey, jsonOf, keyOfInput, withoutKey } from "./keys.ts"
import { checkPaths } from "./paths.ts"
import { count, find } from "./reads/read.ts"
import type { Row } from "./reads/selection.ts"
import { keyFields, newFields, patchFields, writable } from "./schemas.ts"
import type { Join, Table } from "./table.ts"
import { setLinked } from "./writes/links.ts"
import { findRowKey, load } from "./writes/rowAccess.ts"
import * as write from "./writes/write.ts"

const noLimit = Number.MAX_SAFE_INTEGER - 1
const lifted = {
  pageSize: noLimit,
  maxPageSize: noLimit,
  criteriaValues: noLimit,
  criteriaConditions: noLimit,
  criteriaText: noLimit,
}

const criteriaOf = (table: Table, given: unknown = {}): Effect.Effect<Checked, InvalidInput> =>
  Limits.use((limits) =>
    Effect.fromResult(Result.mapError(parse(table.all, given, {}, { ...limits, ...lifted }), invalid)),
  )

/** A key that is not a field is refused: the server's own code has misspelt it. */
const decoder = (fields: Record<string, Schema.Top>): ((input: unknown) => Effect.Effect<Row, InvalidInput>) => {
  const decode = SchemaParser.decodeUnknownEffect(Schema.Struct(fields) as unknown as Schema.Codec<Row>)
  return (input) => {
    const stray = isPlain(input) && Object.keys(input).find((name) => !Object.hasOwn(fields, name))
    if (stray) return Effect.fail(invalidAt([stray], "There is no such field to write"))
    const given = isPlain(input) ? Record.filter(input, (value) => value !== undefined) : input
    return Effect.mapError(decode(given, { errors: "all" }), (issue) => invalid(listIssues(issue)))
  }
}

/** True or false if the condition is so whatever the row. */
const constantOf = (condition: Condition): boolean | undefined => {
  if (condition.is === "not") {
    const inner = constantOf(condition.of)
    return inner === undefined ? inner : !inner
  }
  if (condition.is !== "and" && condition.is !== "or") return undefined
  const parts = condition.of.map(constantOf)
  const decisive = condition.is === "or"
  if (parts.includes(decisive)) return decisive
  return parts.includes(undefined) ? undefined : !decisive
}

const filterOf = (table: Table, where: unknown): Effect.Effect<Condition, InvalidInput> =>
  Effect.filterOrFail(
    Effect.map(criteriaOf(table, { where: where ?? {} }), (criteria) => conditionOf(table.all, criteria.where)),
    (condition) => constantOf(condition) !== true,
    () => invalidAt(["where"], `The filter is empty, and would match every row of ${table.name}`),
  ).pipe(Effect.tap((condition) => checkPaths(table, condition)))

const keyOf = (table: Table, id: unknown): Effect.Effect<Key, InvalidInput> =>
  Effect.flatMap(decoder(keyFields(table))(table.key.length === 1 ? { id } : id), (input) => keyOfInput(table, input))

export const storeOf = (guarded: Table): Record<string, (...args: ReadonlyArray<never>) => Step<unknown>> => {
  const table = guarded.unguarded
  const columns = [...table.all.columns.values()]
  const changeable = writable(table, false)
  // What callers cannot set is filled by the database, the timestamps or the scope, so it may be left out here.
  const filled = columns.filter((column) => !writable(guarded, true).includes(column))
  const decodeNew = decoder({
    ...newFields(columns),
    ...Object.fromEntries(filled.map((column) => [column.name, omissible(column)])),
  })
  const decodeUpdate = decoder({ ...keyFields(table), ...patchFields(changeable) })
  const decodeChanges = decoder(patchFields(changeable))

  const findMany = (given: Plain | undefined): Step<ReadonlyArray<Row>> =>
    Effect.flatMap(asNestedCall(criteriaOf(table, given)), (criteria) =>
      given?.limit === 0 ? Effect.succeed([]) : Effect.map(find(table, all(), criteria), ({ items }) => items),
    )
  const reads = {
    findMany,
    findOne: (given: Plain | undefined) => Effect.map(findMany({ ...given, limit: 1 }), ([row]) => row),
    count: (given: Plain | undefined) =>
      Effect.flatMap(asNestedCall(criteriaOf(table, given)), (criteria) => count(table, all(), criteria)),
  }
  if (guarded.options.readOnly === true) return reads

  const upsert = Effect.fnUntraced(function* (given: Plain, options?: { readonly on?: ReadonlyArray<string> }) {
    const values = yield* asNestedCall(decodeNew(given))
    const isGiven = (column: Column): boolean => table.key.includes(column) || (values[column.name] ?? null) !== null
    const names = options?.on ?? (yield* findRowKey(table)).filter(isGiven).map(({ name }) => name)
    const missing = names.length === 0 ? "on" : names.find((name) => (values[name] ?? undefined) === undefined)
    if (missing)
      return yield* asNestedCall(Effect.fail(invalidAt([missing], "An upsert needs a value to find its row by")))
    const on = names.map((name) => table.all.columns.get(name)!)
    const condition = hasKey(
      on,
      yield* Effect.forEach(on, (column) => jsonOf(column, values[column.name], [column.name])),
    )
    // Defaults are for a new row.
    const changes = Record.filter(
      values,
      (_, name) =>
        given[name] !== undefined && !names.includes(name) && changeable.includes(table.all.columns.get(name)!),
    )
    const update = (row: Row): Step<Row> => write.updateFound(table, row, changes, checkVersionInStore(guarded))
    const known = yield* load(table, condition, false)
    if (known) return yield* update(known)
    // Another call may have made the row meanwhile. Only a locking read sees it from inside a transaction on MySQL.
    return yield* Effect.catchIf(
      write.create(table, values, true),
      (error) => error instanceof Conflict,
      (conflict) => Effect.flatMap(load(table, condition, true), (row) => (row ? update(row) : Effect.fail(conflict))),
    )
  })
  const linking = (isLinked: boolean) =>
    Effect.fnUntraced(function* (relation: string, own: unknown, other: unknown) {
      const link = table.all.links.get(relation) as Join | undefined
      if (!link?.through)
        return yield* Effect.die(new TypeError(`${table.name} has no manyToMany relation named ${relation}`))
      const keys = yield* asNestedCall(Effect.all([keyOf(table, own), keyOf(link.to(), other)]))
      return yield* setLinked(table, link, ...keys, isLinked)
    })

  return {
    ...reads,
    upsert,
    create: (given: unknown) => Effect.flatMap(asNestedCall(decodeNew(given)), (values) => write.create(table, values)),
    update: (given: unknown) =>
      Effect.flatMap(asNestedCall(decodeUpdate(given)), (input) =>
        Effect.flatMap(keyOfInput(table, input), (key) =>
          write.update(table, key, withoutKey(table, input), [], checkVersionInStore(guarded)),
        ),
      ),
    updateWhere: (where: unknown, changes: unknown) =>
      Effect.flatMap(asNestedCall(Effect.all([filterOf(table, where), decodeChanges(changes)])), (both) =>
        Effect.andThen(checkInnerWrite(), write.updateWhere(table, ...both)),
      ),
    removeWhere: (where: unknown) =>
      Effect.flatMap(asNestedCall(filterOf(table, where)), (condition) =>
        Effect.andThen(checkInnerWrite(), write.removeWhere(table, condition)),
      ),
    link: linking(true),
    unlink: linking(false),
  }
}
