/** The nine actions of a table. */
import * as Effect from "effect/Effect"
import * as Equal from "effect/Equal"
import * as Record from "effect/Record"
import * as Schema from "effect/Schema"
import * as Action from "../../core/Action.ts"
import { Conflict, NotFound } from "../../core/errors.ts"
import * as Reply from "../../core/Reply.ts"
import { fieldOf } from "../../criteria/of.ts"
import type { Checked } from "../../criteria/toolkit/parse.ts"
import type { Read, Write } from "../types.ts"
import { scopeOf } from "./access.ts"
import { count, find, type Query, type Row } from "./read.ts"
import { hasId, notFound, notUnique } from "./rowAccess.ts"
import { newFields, ownRow, patchFields, readRow, writable } from "./schemas.ts"
import { isRead, rulesOf, type Table } from "./table.ts"
import * as write from "./write.ts"

interface Input {
  readonly id: unknown
  readonly criteria: Checked
  readonly items: ReadonlyArray<Row>
}

export const actionsOf = (table: Table): Record<Read | Write, Action.Any> => {
  const { name, options } = table
  const id = table.id.schema
  const criteria = fieldOf(table.visible, `Resource.make("${name}"): criteria`)
  const row = readRow(table)
  const own = ownRow(table)
  const created = newFields(writable(table, options.generatedId === false))
  const changeable = writable(table, false)
  const cleared = Object.fromEntries(changeable.filter(({ nullable }) => nullable).map((column) => [column.name, null]))

  const action = (
    key: Read | Write,
    description: string,
    input: Schema.Struct.Fields,
    output: Schema.Top,
    execute: (input: Input & Row) => Query<unknown>,
  ): Action.Any => {
    const errors = [...("id" in input && key !== "create" ? [NotFound] : []), ...(isRead(key) ? [] : [Conflict])]
    const hints = { readOnly: isRead(key), destructive: !isRead(key) && key !== "create" && key !== "insert" }
    return Action.make(`${name}.${key}`, {
      description,
      hints,
      input,
      output,
      errors,
      rules: rulesOf(table, key) as [],
      execute: execute as never,
    })
  }

  const page = Schema.Struct({ items: Schema.Array(row), total: Schema.Int, limit: Schema.Int, offset: Schema.Int })
  return {
    list: action("list", `List a page of ${name}, with the total`, { criteria }, page, ({ criteria }) =>
      Effect.gen(function* () {
        const { limit, offset } = criteria
        const scope = yield* scopeOf(table)
        const items = yield* find(table, scope, criteria)
        const isLast = items.length < limit && (items.length > 0 || offset === 0)
        return { items, total: isLast ? offset + items.length : yield* count(table, scope, criteria), limit, offset }
      }),
    ),
    find: action("find", `Find ${name}`, { criteria }, Schema.Array(row), ({ criteria }) =>
      Effect.flatMap(scopeOf(table), (scope) => find(table, scope, criteria)),
    ),
    count: action("count", `Count ${name}`, { criteria }, Schema.Int, ({ criteria }) =>
      Effect.flatMap(scopeOf(table), (scope) => count(table, scope, criteria)),
    ),
    get: action("get", `Get one of ${name}`, { id, criteria }, row, ({ id, criteria }) =>
      Effect.gen(function* () {
        const [found, ...others] = yield* find(table, yield* scopeOf(table), criteria, yield* hasId(table, id))
        // A scope's joins may give one row twice.
        if (others.some((other) => !Equal.equals(other, found))) return yield* Effect.die(new Error(notUnique(table)))
        return found ?? (yield* notFound(table, id))
      }),
    ),
    create: action("create", `Add one to ${name}`, created, own, (values) =>
      Effect.tap(write.create(table, values), (made) =>
        Reply.created(encodeURIComponent(String(table.id.toJson(made[table.id.name])))),
      ),
    ),
    insert: action(
      "insert",
      `Add many to ${name}: all or none`,
      { items: Schema.Array(Schema.Struct(created)) },
      Schema.Array(own),
      ({ items }) => Effect.tap(write.insert(table, items), Reply.created()),
    ),
    update: action(
      "update",
      `Change some fields of one of ${name}`,
      { id, ...patchFields(changeable) },
      own,
      ({ id, ...values }) => write.update(table, id, values),
    ),
    replace: action("replace", `Replace one of ${name}`, { id, ...newFields(changeable) }, own, ({ id, ...values }) =>
      write.update(table, id, { ...cleared, ...Record.filter(values, (value) => value !== undefined) }),
    ),
    remove: action("remove", `Remove one of ${name}`, { id }, Schema.Void, ({ id }) => write.remove(table, id)),
  }
}
