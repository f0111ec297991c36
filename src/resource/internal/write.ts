/** Writes. Each runs in a transaction and reads its row back through the scope, so none can leave it. */
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import * as Equal from "effect/Equal"
import * as Option from "effect/Option"
import * as Schema from "effect/Schema"
import * as SchemaParser from "effect/SchemaParser"
import { SqlClient } from "effect/sql/SqlClient"
import { isSqlError } from "effect/sql/SqlError"
import { Conflict } from "../../core/errors.ts"
import { invalid, type IssuePath, issuesOf } from "../../core/toolkit/input.ts"
import type { Column } from "../../criteria/toolkit/column.ts"
import { all, among, type Condition, targetsIn } from "../../criteria/toolkit/condition.ts"
import { dialectOf, fromDriver } from "../../criteria/toolkit/sql/dialects.ts"
import * as Events from "../../events/Events.ts"
import { withTransaction } from "../../shared/savepoints.ts"
import { affectsRows, isMysql } from "../../shared/sql.ts"
import type { Step } from "../../shared/step.ts"
import { scopeOf } from "./access.ts"
import { clearAfterWrite } from "./cache.ts"
import { toClientError } from "./constraints.ts"
import type { Query, Row } from "./read.ts"
import { columnsOfScope, hasId, jsonOf, load, notFound, outsideScope, wouldLeaveScope } from "./rowAccess.ts"
import { rowQuery } from "./select.ts"
import type { Change, Table } from "./table.ts"

/**
 * `leavesScope` is asked when a constraint refuses the write. Outside the scope, that refusal would tell
 * the caller what other users' rows hold.
 */
const transaction = <A>(
  table: Table,
  change: Change,
  write: (scope: Condition) => Query<A>,
  leavesScope?: (scope: Condition) => Query<boolean>,
): Query<A> =>
  Effect.flatMap(Effect.zip(SqlClient, scopeOf(table)), ([sql, scope]) =>
    Effect.catchCause(
      withTransaction(sql, Effect.andThen(clearAfterWrite(table, change === "removed"), write(scope))),
      (cause) => {
        const mapped = Cause.map(cause, (error) => (isSqlError(error) ? toClientError(table, error) : error))
        if (!leavesScope || !(Cause.squash(mapped) instanceof Conflict)) return Effect.failCause(mapped)
        return Effect.flatMap(
          Effect.orElseSucceed(leavesScope(scope), () => false),
          (leaves) => (leaves ? Effect.fail(outsideScope(table)) : Effect.failCause(mapped)),
        )
      },
    ),
  )

const notifyChange = Effect.fnUntraced(function* (
  { visible: model, options, events }: Table,
  change: Change,
  row: Row,
) {
  const visible = Object.fromEntries(Object.entries(row).filter(([name]) => model.columns.has(name)))
  yield* options.on?.[change]?.(visible) ?? Effect.void
  if (!options.events) return visible
  const event = events[change]
  const payload = yield* Effect.orDie(
    SchemaParser.encodeUnknownEffect(event.payload as unknown as Schema.Codec<Row>)(visible),
  )
  if (options.events.emit) yield* Events.emit(event, payload) as Step
  if (options.events.broadcast) yield* Events.broadcast(event, payload)
  return visible
})

/** Checks the row as it was read back after the write, and tells of the change. */
const finish = Effect.fnUntraced(function* (table: Table, row: Row | undefined, change: Change) {
  if (!row) return yield* outsideScope(table)
  // A check across fields can be made only on the whole row.
  const { schema } = table.options
  if (schema.ast.checks) {
    yield* Effect.mapError(SchemaParser.decodeUnknownEffect(Schema.toType(schema))(row), (issue) =>
      invalid(issuesOf(issue)),
    )
  }
  return yield* notifyChange(table, change, row)
})

/** By column name, as the driver takes them. */
const bindAll = Effect.fnUntraced(function* (sql: SqlClient, { all }: Table, values: Row, path: IssuePath) {
  const { bind } = dialectOf(sql)
  const bound = new Map<string, unknown>()
  for (const [name, value] of Object.entries(values)) {
    const column = all.columns.get(name)!
    if (value !== undefined) bound.set(name, bind(column.kind, yield* jsonOf(column, value, [...path, name])))
  }
  return bound
})

const insertOne = Effect.fnUntraced(function* (table: Table, scope: Condition, values: Row, path: IssuePath) {
  const sql = yield* SqlClient
  const dialect = dialectOf(sql)
  const bound = yield* bindAll(sql, table, values, path)
  // What the scope pins to one value, such as the owner, need not be sent.
  for (const part of scope.is === "and" ? scope.of : [scope]) {
    if (part.is !== "in" || part.values.length > 1 || part.target.links.length > 0) continue
    const { column } = part.target
    if (!bound.has(column.name) && column !== table.id)
      bound.set(column.name, dialect.bind(column.kind, part.values[0]))
  }
  const { id, options } = table
  const inScope = (key: unknown): Condition => all(among({ links: [], column: id }, [key]), scope)
  // A default could put the row outside the scope, and the read below would then find the older row with its id.
  const hasDefaults = columnsOfScope(scope).some(({ name }) => !bound.has(name))
  if (hasDefaults && bound.has(id.name) && (yield* load(table, inScope(id.toJson(values[id.name])), false)))
    return yield* new Conflict({ message: `Another row of ${table.name} has the same ${id.name}` })

  const names = sql.csv([...bound.keys()].map((name) => sql`${sql(name)}`))
  const row =
    bound.size === 0 && !isMysql(sql)
      ? sql`DEFAULT VALUES`
      : sql`(${names}) VALUES (${sql.csv([...bound.values()].map((value) => sql`${value}`))})`
  const statement = sql`INSERT INTO ${sql(options.table)} ${row}`
  const returned = dialect.select({ sql: sql`${sql(id.name)}`, kind: id.kind, type: () => "other" })
  const key = bound.has(id.name)
    ? yield* Effect.as(statement, id.toJson(values[id.name]))
    : isMysql(sql) && id.kind !== "text"
      ? fromDriver(id.kind, ((yield* statement.raw) as { readonly insertId: unknown }).insertId)
      : fromDriver(id.kind, (yield* sql`${statement} RETURNING ${returned}`.values)[0]![0])
  const found = yield* load(table, inScope(key), false)
  // Where ids repeat, the row that was found may be an older one, while the new one is in another's scope.
  const differs = (column: Column): boolean =>
    values[column.name] !== undefined &&
    !Equal.equals(column.toJson(values[column.name]), column.toJson(found?.[column.name]))
  const isAnother = found && columnsOfScope(scope).some(differs) && (yield* wouldLeaveScope(table, scope, values))
  return yield* finish(table, isAnother ? undefined : found, "created")
})

export const create = (table: Table, values: Row): Query<Row> =>
  transaction(
    table,
    "created",
    (scope) => insertOne(table, scope, values, []),
    (scope) => wouldLeaveScope(table, scope, values),
  )

export const insert = (table: Table, items: ReadonlyArray<Row>): Query<ReadonlyArray<Row>> =>
  transaction(
    table,
    "created",
    (scope) => Effect.forEach(items, (values, index) => insertOne(table, scope, values, ["items", index])),
    (scope) =>
      Effect.map(
        Effect.findFirst(items, (values) => wouldLeaveScope(table, scope, values)),
        Option.isSome,
      ),
  )

/** Finds and locks the row, and gives the WHERE that an UPDATE or DELETE of it needs. */
const lockRow = Effect.fnUntraced(function* (table: Table, scope: Condition, id: unknown) {
  const condition = all(yield* hasId(table, id), scope)
  const row = yield* load(table, condition, true)
  if (!row) return yield* notFound(table, id)
  const { sql, name, test } = yield* rowQuery(table)
  return { sql, row, condition, name, where: yield* test(condition) }
})

export const update = (table: Table, id: unknown, values: Row): Query<Row> =>
  transaction(
    table,
    "updated",
    Effect.fnUntraced(function* (scope) {
      const { sql, condition, name, where } = yield* lockRow(table, scope, id)
      const changes = [...(yield* bindAll(sql, table, values, []))].map(
        ([column, value]) => sql`${sql(column)} = ${value}`,
      )
      if (changes.length > 0) yield* sql`UPDATE ${name} SET ${sql.csv(changes)} WHERE ${where}`
      return yield* finish(table, yield* load(table, condition, false), "updated")
    }),
    (scope) => Effect.flatMap(hasId(table, id), (byId) => wouldLeaveScope(table, scope, values, all(byId, scope))),
  )

export const remove = (table: Table, id: unknown): Query<void> =>
  transaction(
    table,
    "removed",
    Effect.fnUntraced(function* (scope) {
      const { sql, row, name, where } = yield* lockRow(table, scope, id)
      const statement = sql`DELETE FROM ${name} WHERE ${where}`
      // The rows that a scope joins are not locked, so the row may have left the scope since it was found.
      const mayHaveLeft = targetsIn(scope).some(({ links }) => links.length > 0)
      if (!(yield* mayHaveLeft ? affectsRows(sql, statement) : Effect.as(statement, true)))
        return yield* notFound(table, id)
      yield* notifyChange(table, "removed", row)
    }),
  )
