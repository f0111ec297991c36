/** Writes. Each runs in a transaction and reads its row back through the scope, so none can leave it. */
import * as Cause from "effect/Cause"
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Equal from "effect/Equal"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import * as SchemaParser from "effect/SchemaParser"
import { SqlClient } from "effect/sql/SqlClient"
import { isSqlError } from "effect/sql/SqlError"
import { Conflict } from "../../core/errors.ts"
import type { Column } from "../../core/toolkit/columns/column.ts"
import { invalid, invalidAt, type IssuePath, listIssues } from "../../core/toolkit/input.ts"
import { all, type Condition, linksOf, testsIn } from "../../criteria/toolkit/condition.ts"
import * as Events from "../../events/Events.ts"
import type { Step } from "../../shared/step.ts"
import { defaultsOf } from "../../sql/rows.ts"
import { affectsRows, countAffected, isMysql } from "../../sql/statements.ts"
import { withTransaction } from "../../sql/transaction.ts"
import { type Sent, toClientError } from "../drivers/sql/refusals.ts"
import { rowQuery } from "../drivers/sql/select.ts"
import { insertRow } from "../drivers/sql/writes.ts"
import type { Change } from "../spec.ts"
import { scopeOf } from "./access.ts"
import { clearAfterWrite } from "./cache.ts"
import type { Row } from "./include.ts"
import { describeKey, hasKey, jsonOf, type Key, keyOfRow, notFound } from "./keys.ts"
import type { Query } from "./read.ts"
import { columnsOfScope, load, loadAll, notUnique, outsideScope, wouldLeaveScope } from "./rowAccess.ts"
import type { Table } from "./table.ts"

/**
 * `write` notes each row in `sent`, by which a refusal is explained.
 * `leavesScope` is asked when a constraint refuses the write. Outside the scope, that refusal would tell
 * the caller what other users' rows hold.
 */
const transaction = <A>(
  table: Table,
  change: Change,
  write: (scope: Condition, sent: Array<Sent>) => Query<A>,
  leavesScope?: (scope: Condition) => Query<boolean>,
): Query<A> =>
  Effect.flatMap(Effect.zip(SqlClient, scopeOf(table)), ([sql, scope]) => {
    const sent: Array<Sent> = []
    return Effect.catchCause(
      withTransaction(sql, Effect.andThen(clearAfterWrite(table, change === "removed"), write(scope, sent))),
      Effect.fnUntraced(function* (cause) {
        const error = Cause.squash(cause)
        const told = isSqlError(error) && Cause.hasFails(cause) ? yield* toClientError(table, error, sent) : error
        if (leavesScope && told instanceof Conflict && (yield* Effect.orElseSucceed(leavesScope(scope), () => false)))
          return yield* outsideScope(table)
        return yield* Effect.failCause(Cause.map(cause, (each) => (each === error ? told : each)))
      }),
    )
  })

const notifyChange = Effect.fnUntraced(function* ({ visible, options, events }: Table, change: Change, row: Row) {
  const only = (has: (name: string) => boolean): Row =>
    Object.fromEntries(Object.entries(row).filter(([name]) => has(name)))
  const event = events[change]
  const shown = only((name) => !options.writeOnly?.includes(name))
  yield* options.on?.[change]?.(shown) ?? Effect.void
  if (options.events) {
    const payload = yield* Effect.orDie(
      SchemaParser.encodeUnknownEffect(event.payload as unknown as Schema.Codec<Row>)(shown),
    )
    if (options.events.emit) yield* Events.emit(event, payload) as Step
    if (options.events.broadcast) yield* Events.broadcast(event, payload)
  }
  return only((name) => visible.columns.has(name))
})

/** Checks the row as it was read back after the write, and tells of the change. */
const finish = Effect.fnUntraced(function* (table: Table, row: Row | undefined, change: Change) {
  if (!row) return yield* outsideScope(table)
  // A check across fields can be made only on the whole row.
  const { schema } = table.options
  if (schema.ast.checks) {
    yield* Effect.mapError(SchemaParser.decodeUnknownEffect(Schema.toType(schema))(row), (issue) =>
      invalid(listIssues(issue)),
    )
  }
  return yield* notifyChange(table, change, row)
})

/** The JSON form of each value that is given. */
const jsonOfAll = Effect.fnUntraced(function* (table: Table, values: Row, path: IssuePath) {
  const { dialect, ref } = yield* rowQuery(table)
  const json = new Map<Column, unknown>()
  for (const [name, value] of Object.entries(values)) {
    const column = table.all.columns.get(name)!
    if (value === undefined) continue
    json.set(column, yield* jsonOf(column, value, [...path, name]))
    const problem = dialect.unstorable(ref(column), json.get(column))
    if (problem) return yield* invalidAt([...path, name], problem)
  }
  return json
})

/** The server's own code may set them itself. */
const stamped = ({ timestamps }: Table, values: Row, ...which: Array<"created" | "updated">): Effect.Effect<Row> =>
  Effect.map(Clock.currentTimeMillis, (now) => {
    const stamps = which
      .flatMap((name) => timestamps[name] ?? [])
      .filter(({ column }) => values[column.name] === undefined)
    return { ...values, ...Object.fromEntries(stamps.map(({ column, valueAt }) => [column.name, valueAt(now)])) }
  })

const insertOne = Effect.fnUntraced(function* (
  table: Table,
  scope: Condition,
  given: Row,
  path: IssuePath,
  sent: Array<Sent>,
  willUpdate = false,
) {
  const values = yield* stamped(table, given, "created", "updated")
  sent.push({ values, path })
  const json = yield* jsonOfAll(table, values, path)
  // What the scope pins to one value, such as the owner, need not be sent.
  for (const part of scope.is === "and" ? scope.of : [scope]) {
    if (part.is !== "in" || part.values.length > 1 || part.target.links.length > 0) continue
    const { column } = part.target
    if (!json.has(column) && (table.key.length > 1 || column !== table.key[0])) json.set(column, part.values[0])
  }
  const inScope = (key: Key): Condition => all(hasKey(table.key, key), scope)
  // A default could put the row outside the scope, and the read below would then find the older row with its id.
  const hasDefaults = columnsOfScope(scope).some((column) => !json.has(column))
  const givenKey = table.key.map((column) => json.get(column))
  if (hasDefaults && !givenKey.includes(undefined) && (yield* load(table, inScope(givenKey), false)))
    return yield* new Conflict({
      message: `Another row of ${table.name} has the same ${describeKey(table)}`,
      fields: table.key.map(({ name }) => name),
    })

  const found = yield* load(table, inScope(yield* insertRow(table, json, willUpdate)), false)
  // Where ids repeat, the row that was found may be an older one, while the new one is in another's scope.
  const differs = (column: Column): boolean =>
    values[column.name] !== undefined &&
    !Equal.equals(column.toJson(values[column.name]), column.toJson(found?.[column.name]))
  const isAnother = found && columnsOfScope(scope).some(differs) && (yield* wouldLeaveScope(table, scope, values))
  return yield* finish(table, isAnother ? undefined : found, "created")
})

/** With `willUpdate`, the caller goes on to update a row that is in the way. */
export const create = (table: Table, values: Row, willUpdate = false): Query<Row> =>
  transaction(
    table,
    "created",
    (scope, sent) => insertOne(table, scope, values, [], sent, willUpdate),
    (scope) => wouldLeaveScope(table, scope, values),
  )

export const insert = (table: Table, items: ReadonlyArray<Row>): Query<ReadonlyArray<Row>> =>
  transaction(
    table,
    "created",
    (scope, sent) => Effect.forEach(items, (values, index) => insertOne(table, scope, values, ["items", index], sent)),
    (scope) =>
      Effect.map(
        Effect.findFirst(items, (values) => wouldLeaveScope(table, scope, values)),
        Option.isSome,
      ),
  )

/** Undefined where nothing is to change. */
const updateOf = Effect.fnUntraced(function* (
  table: Table,
  condition: Condition,
  values: Row,
  omitted: ReadonlyArray<Column> = [],
) {
  if (Object.values(values).every((value) => value === undefined)) return undefined
  const { sql, dialect, source, test } = yield* rowQuery(table)
  const defaults = yield* defaultsOf(sql, source, omitted)
  const changes = Array.from(
    yield* jsonOfAll(table, yield* stamped(table, values, "updated"), []),
    ([column, json]) => {
      const ref = source.ref(undefined, column)
      return sql`${ref.sql} = ${defaults.get(column) ?? dialect.assign(ref, json)}`
    },
  )
  return sql`UPDATE ${source.table} SET ${sql.csv(changes)} WHERE ${yield* test(condition)}`
})

const deleteOf = Effect.fnUntraced(function* (table: Table, condition: Condition) {
  const { sql, source, test } = yield* rowQuery(table)
  return sql`DELETE FROM ${source.table} WHERE ${yield* test(condition)}`
})

/** Sees the row once it is locked, and may refuse the write. */
type Precondition = (row: Row) => Step

const lockRow = (table: Table, scope: Condition, key: Key, precondition: Precondition | undefined): Query<Row> =>
  Effect.flatMap(load(table, all(hasKey(table.key, key), scope), true), (row) =>
    row ? Effect.as(precondition?.(row) ?? Effect.void, row) : Effect.fail(notFound(table, key)),
  )

const updateLocked = Effect.fnUntraced(function* (
  table: Table,
  condition: Condition,
  values: Row,
  omitted?: ReadonlyArray<Column>,
) {
  const statement = yield* updateOf(table, condition, values, omitted)
  if (statement) yield* statement
  // If nothing has changed, MySQL's plain read gives the row as of the transaction's first read, or none.
  return yield* finish(table, yield* load(table, condition, isMysql(yield* SqlClient)), "updated")
})

/** The `omitted` columns become null, or their default where they cannot. */
export const update = (
  table: Table,
  key: Key,
  given: Row,
  omitted: ReadonlyArray<Column> = [],
  precondition?: Precondition,
): Query<Row> => {
  const values = { ...given, ...Object.fromEntries(omitted.map(({ name }) => [name, null])) }
  return transaction(
    table,
    "updated",
    Effect.fnUntraced(function* (scope, sent) {
      sent.push({ values, path: [] })
      yield* lockRow(table, scope, key, precondition)
      return yield* updateLocked(table, all(hasKey(table.key, key), scope), values, omitted)
    }),
    (scope) => wouldLeaveScope(table, scope, values, all(hasKey(table.key, key), scope)),
  )
}

export const remove = (table: Table, key: Key, precondition: Precondition): Query<void> =>
  transaction(
    table,
    "removed",
    Effect.fnUntraced(function* (scope) {
      const row = yield* lockRow(table, scope, key, precondition)
      // The rows that a scope joins are not locked, so the row may have left the scope since it was found.
      const mayHaveLeft = testsIn(scope).some((test) => linksOf(test).length > 0)
      const statement = yield* deleteOf(table, all(hasKey(table.key, key), scope))
      if (!(yield* mayHaveLeft ? affectsRows(yield* SqlClient, statement) : Effect.as(statement, true)))
        return yield* notFound(table, key)
      yield* notifyChange(table, "removed", row)
    }),
  )

/** Whether anything has to see each row that changes. */
const isWatched = ({ options: { on, events } }: Table, change: Change): boolean =>
  Boolean(on?.[change] ?? (events?.emit || events?.broadcast))

/** For an unguarded table. It gives the number of rows that have matched. */
export const updateWhere = (table: Table, condition: Condition, values: Row): Query<number> =>
  transaction(
    table,
    "updated",
    Effect.fnUntraced(function* (_, sent) {
      sent.push({ values, path: [] })
      const statement =
        isWatched(table, "updated") || table.options.schema.ast.checks
          ? undefined
          : yield* updateOf(table, condition, values)
      if (statement) return yield* countAffected(yield* SqlClient, statement)
      const rows = yield* loadAll(table, condition, true)
      for (const row of rows) yield* updateLocked(table, hasKey(table.key, keyOfRow(table, row)), values)
      return rows.length
    }),
  )

export const removeWhere = (table: Table, condition: Condition): Query<number> =>
  transaction(
    table,
    "removed",
    Effect.fnUntraced(function* () {
      const sql = yield* SqlClient
      if (!isWatched(table, "removed")) return yield* countAffected(sql, yield* deleteOf(table, condition))
      const rows = yield* loadAll(table, condition, true)
      for (const row of rows) {
        // An earlier removal may have taken this row along. More than one would be another tenant's.
        if ((yield* countAffected(sql, yield* deleteOf(table, hasKey(table.key, keyOfRow(table, row))))) > 1)
          return yield* new Conflict({ message: notUnique(table) })
        yield* notifyChange(table, "removed", row)
      }
      return rows.length
    }),
  )
