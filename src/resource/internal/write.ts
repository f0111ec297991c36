/** Writes. Each runs in a transaction and reads its row back through the scope, so none can leave it. */
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as SchemaParser from "effect/SchemaParser"
import { SqlClient } from "effect/sql/SqlClient"
import { isSqlError, type SqlError } from "effect/sql/SqlError"
import { Conflict, Forbidden, type InvalidInput, NotFound } from "../../core/errors.ts"
import { invalid, invalidAt, issuesOf, type IssuePath } from "../../core/toolkit/input.ts"
import { type Column, unstorable } from "../../criteria/toolkit/column.ts"
import { among, type Condition } from "../../criteria/toolkit/condition.ts"
import { catalogOf } from "../../criteria/toolkit/sql/catalog.ts"
import { refTo, whereSql } from "../../criteria/toolkit/sql/clauses.ts"
import { dialectOf, fromDriver } from "../../criteria/toolkit/sql/dialects.ts"
import { decodeRow } from "../../criteria/toolkit/sql/rows.ts"
import * as Events from "../../events/Events.ts"
import { isMysql } from "../../shared/sql.ts"
import type { Step } from "../../shared/step.ts"
import { scopeOf } from "./access.ts"
import { clearAfterWrite } from "./cache.ts"
import type { Query, Row } from "./read.ts"
import { select } from "./select.ts"
import type { Change, Table } from "./table.ts"

const jsonOf = (column: Column, value: unknown, path: IssuePath): Effect.Effect<unknown, InvalidInput> => {
  const json = column.toJson(value)
  const problem = unstorable(column, json)
  return problem ? Effect.fail(invalidAt(path, problem)) : Effect.succeed(json)
}

export const hasId = ({ id: column }: Table, id: unknown): Effect.Effect<Condition, InvalidInput> =>
  Effect.map(jsonOf(column, id, ["id"]), (json) => among({ links: [], column }, [json]))

export const notFound = ({ name, id: column }: Table, id: unknown): NotFound =>
  new NotFound({ message: `There is no ${column.name} ${JSON.stringify(column.toJson(id))} in ${name}` })

/** The database's own message names tables and values, so it stays here. */
const toClientError = ({ name }: Table, error: SqlError): SqlError | Conflict | InvalidInput => {
  const {
    code,
    errno,
    message = "",
  } = (error.reason.cause ?? {}) as { code?: unknown; errno?: number; message?: string }
  if (String(code).startsWith("22") || [1264, 1265, 1292, 1366, 1406].includes(errno!)) {
    return invalidAt([], `A value does not fit its column in ${name}`)
  }
  const tag = error.reason._tag
  if (tag !== "UniqueViolation" && tag !== "ConstraintError" && errno !== 3819 && errno !== 4025) return error
  if (tag === "UniqueViolation" || /^unique/i.test(message))
    return new Conflict({ message: `Another row of ${name} has the same unique value` })
  if (!/foreign key/i.test(message)) return new Conflict({ message: `The row breaks a constraint of ${name}` })
  return new Conflict({ message: `The row of ${name} refers to one that does not exist, or others still refer to it` })
}

const transaction = <A>(table: Table, write: (scope: Condition) => Query<A>, isRemoval = false): Query<A> =>
  SqlClient.use((sql) =>
    Effect.flatMap(scopeOf(table), (scope) =>
      sql.withTransaction(Effect.andThen(clearAfterWrite(table, isRemoval), write(scope))),
    ),
  ).pipe(Effect.mapError((error) => (isSqlError(error) ? toClientError(table, error) : error)))

const load = Effect.fnUntraced(function* (table: Table, scope: Condition, id: Condition, lock: boolean) {
  const { sql, from, where, columns } = yield* select(table, scope, id)
  const locking = lock
    ? sql.onDialectOrElse({ pg: () => "FOR UPDATE OF t", mysql: () => "FOR UPDATE", orElse: () => "" })
    : ""
  // A write-only column may be stored in another form than it is written in, so it is read only for a check.
  const selected = [...table[table.options.schema.ast.checks ? "all" : "visible"].columns.values()]
  const [cells] = yield* sql`SELECT ${columns(selected)} FROM ${from} WHERE ${where} ${sql.literal(locking)}`.values
  return (
    cells &&
    decodeRow(
      table.options.table,
      selected,
      selected.map(({ kind }, index) => fromDriver(kind, cells[index])),
    )
  )
})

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

const readBack = Effect.fnUntraced(function* (table: Table, scope: Condition, id: Condition, change: Change) {
  const row = yield* load(table, scope, id, false)
  if (!row) return yield* new Forbidden({ message: `The row would be outside what you may reach in ${table.name}` })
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
  return yield* readBack(table, scope, among({ links: [], column: id }, [key]), "created")
})

export const create = (table: Table, values: Row): Query<Row> =>
  transaction(table, (scope) => insertOne(table, scope, values, []))

export const insert = (table: Table, items: ReadonlyArray<Row>): Query<ReadonlyArray<Row>> =>
  transaction(table, (scope) =>
    Effect.forEach(items, (values, index) => insertOne(table, scope, values, ["items", index])),
  )

/** Finds and locks the row, and gives the WHERE that an UPDATE or DELETE of it needs. */
const lockRow = Effect.fnUntraced(function* (table: Table, scope: Condition, id: unknown) {
  const sql = yield* SqlClient
  const condition = yield* hasId(table, id)
  const row = yield* load(table, scope, condition, true)
  if (!row) return yield* notFound(table, id)
  const name = table.options.table
  const ref = refTo(sql, name, table.id, yield* catalogOf(sql, name))
  return {
    sql,
    row,
    condition,
    name: sql(name),
    where: whereSql({ sql, dialect: dialectOf(sql), refOf: () => ref }, condition),
  }
})

export const update = (table: Table, id: unknown, values: Row): Query<Row> =>
  transaction(
    table,
    Effect.fnUntraced(function* (scope) {
      const { sql, condition, name, where } = yield* lockRow(table, scope, id)
      const changes = [...(yield* bindAll(sql, table, values, []))].map(
        ([column, value]) => sql`${sql(column)} = ${value}`,
      )
      if (changes.length > 0) yield* sql`UPDATE ${name} SET ${sql.csv(changes)} WHERE ${where}`
      return yield* readBack(table, scope, condition, "updated")
    }),
  )

export const remove = (table: Table, id: unknown): Query<void> =>
  transaction(
    table,
    Effect.fnUntraced(function* (scope) {
      const { sql, row, name, where } = yield* lockRow(table, scope, id)
      yield* sql`DELETE FROM ${name} WHERE ${where}`
      yield* notifyChange(table, "removed", row)
    }),
    true,
  )
