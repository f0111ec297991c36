/** The actions of a table. */
import * as Effect from "effect/Effect"
import * as Equal from "effect/Equal"
import * as Schema from "effect/Schema"
import * as Action from "../../core/Action.ts"
import { Conflict, NotFound } from "../../core/errors.ts"
import * as Reply from "../../core/Reply.ts"
import { markConditional } from "../../core/toolkit/versions.ts"
import { fieldOf } from "../../criteria/of.ts"
import type { Column } from "../../criteria/toolkit/column.ts"
import { all } from "../../criteria/toolkit/condition.ts"
import type { Checked } from "../../criteria/toolkit/parse.ts"
import type { Read, Write } from "../types.ts"
import { scopeOf } from "./access.ts"
import type { Row } from "./include.ts"
import { hasKey, keyFields, keyOfInput, keyOfRow, notFound, withoutKey } from "./keys.ts"
import { count, find, type Query } from "./read.ts"
import { notUnique } from "./rowAccess.ts"
import { newFields, ownRow, patchFields, readRow, writable } from "./schemas.ts"
import { isRead, rulesOf, type Table } from "./table.ts"
import { checkVersion, getWithVersion, tellVersion } from "./versions.ts"
import * as write from "./write.ts"

interface Input {
  readonly criteria: Checked
  readonly items: ReadonlyArray<Row>
}

const byId: ReadonlyArray<string> = ["get", "update", "replace", "remove"]

export const actionsOf = (table: Table): Partial<Record<Read | Write, Action.Any>> => {
  const { name, options } = table
  const id = keyFields(table)
  const criteria = fieldOf(table.visible, `Resource.make("${name}"): criteria`)
  const row = readRow(table)
  const own = ownRow(table)
  const created = newFields(writable(table, true))
  const changeable = writable(table, false)
  const clearable = changeable.filter(({ nullable }) => nullable)

  const action = (
    key: Read | Write,
    description: string,
    input: Schema.Struct.Fields,
    output: Schema.Top,
    execute: (input: Input & Row) => Query<unknown>,
  ): Action.Any => {
    const errors = [...(byId.includes(key) ? [NotFound] : []), ...(isRead(key) ? [] : [Conflict])]
    const hints = { readOnly: isRead(key), destructive: !isRead(key) && key !== "create" && key !== "insert" }
    const made = Action.make(`${name}.${key}`, {
      description,
      hints,
      input,
      output,
      errors,
      rules: rulesOf(table, key) as [],
      execute: execute as never,
    })
    return hints.destructive ? markConditional(made) : made
  }

  const page = Schema.Struct({
    items: Schema.Array(row),
    total: Schema.Int,
    limit: Schema.Int,
    offset: Schema.Int,
    next: Schema.optionalKey(Schema.NullOr(Schema.String)),
  })
  const reads = {
    list: action("list", `List a page of ${name}, with the total`, { criteria }, page, ({ criteria }) =>
      Effect.gen(function* () {
        const { limit, offset, after } = criteria
        const scope = yield* scopeOf(table)
        const { items, ...cursor } = yield* find(table, scope, criteria)
        const isLast = !after && items.length < limit && (items.length > 0 || offset === 0)
        return {
          items,
          total: isLast ? offset + items.length : yield* count(table, scope, criteria),
          limit,
          offset,
          ...cursor,
        }
      }),
    ),
    find: action("find", `Find one page of ${name}`, { criteria }, Schema.Array(row), ({ criteria }) =>
      Effect.flatMap(scopeOf(table), (scope) => Effect.map(find(table, scope, criteria), ({ items }) => items)),
    ),
    count: action("count", `Count ${name}`, { criteria }, Schema.Int, ({ criteria }) =>
      Effect.flatMap(scopeOf(table), (scope) => count(table, scope, criteria)),
    ),
    get: action("get", `Get one of ${name}`, { ...id, criteria }, row, (input) =>
      getWithVersion(
        table,
        input.criteria,
        Effect.fnUntraced(function* (criteria) {
          const [scope, key] = [yield* scopeOf(table), yield* keyOfInput(table, input)]
          const [found, ...others] = (yield* find(table, all(scope, hasKey(table.key, key)), criteria)).items
          // A scope's joins may give one row twice.
          if (others.some((other) => !Equal.equals(other, found))) return yield* Effect.die(new Error(notUnique(table)))
          return found ?? (yield* notFound(table, key))
        }),
      ),
    ),
  }
  if (options.readOnly === true) return reads

  const update = (input: Row, omitted: ReadonlyArray<Column>): Query<Row> =>
    Effect.flatMap(keyOfInput(table, input), (key) =>
      Effect.tap(write.update(table, key, withoutKey(table, input), omitted, checkVersion(table)), (row) =>
        tellVersion(table, row),
      ),
    )
  return {
    ...reads,
    create: action("create", `Add one to ${name}`, created, own, (values) =>
      Effect.tap(write.create(table, values), (made) =>
        Effect.andThen(
          tellVersion(table, made),
          Reply.created(
            keyOfRow(table, made)
              .map((part) => encodeURIComponent(String(part)))
              .join("/"),
          ),
        ),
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
      { ...id, ...patchFields(changeable) },
      own,
      (input) => update(input, []),
    ),
    replace: action("replace", `Replace one of ${name}`, { ...id, ...newFields(changeable) }, own, (input) =>
      update(
        input,
        clearable.filter(({ name }) => input[name] === undefined),
      ),
    ),
    remove: action("remove", `Remove one of ${name}`, id, Schema.Void, (input) =>
      Effect.flatMap(keyOfInput(table, input), (key) => write.remove(table, key, checkVersion(table))),
    ),
  }
}
