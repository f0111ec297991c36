/** The actions of a table. */
import * as Effect from "effect/Effect"
import * as Equal from "effect/Equal"
import * as Record from "effect/Record"
import * as Action from "../../core/Action.ts"
import * as Reply from "../../core/Reply.ts"
import type { Column } from "../../core/toolkit/columns/column.ts"
import { withStartCheck } from "../../core/toolkit/derive.ts"
import { all } from "../../criteria/toolkit/condition.ts"
import type { Checked } from "../../criteria/toolkit/parse.ts"
import type { Step } from "../../shared/step.ts"
import type { Read, Write } from "../types.ts"
import { scopeOf } from "./access.ts"
import { checkVersion, getWithVersion, tellVersion } from "./etags.ts"
import { hasKey, keyOfInput, keyOfRow, notFound, withoutKey } from "./keys.ts"
import { checkTargets } from "./paths.ts"
import { count, find } from "./reads/read.ts"
import type { Row } from "./reads/selection.ts"
import { writable } from "./schemas.ts"
import { membersOf } from "./signatures.ts"
import { rulesOf, type Table, TableKey } from "./table.ts"
import { warnOfOpenSiblings } from "./warnings.ts"
import { notUnique } from "./writes/rowAccess.ts"
import * as write from "./writes/write.ts"

interface Input {
  readonly criteria: Checked
  readonly items: ReadonlyArray<Row>
}

const executesOf = (table: Table): Record<Read | Write, (input: Input & Row) => Step<unknown>> => {
  const clearable = writable(table, false).filter(({ nullable }) => nullable)
  const settable = new Set(writable(table, true).map(({ name }) => name))
  // A struct with no fields lets every key through.
  const keepSettable = (values: Row): Row => Record.filter(values, (_, name) => settable.has(name))
  const update = (input: Row, omitted: ReadonlyArray<Column>): Step<Row> =>
    Effect.flatMap(keyOfInput(table, input), (key) =>
      Effect.tap(write.update(table, key, withoutKey(table, input), omitted, checkVersion(table)), (row) =>
        tellVersion(table, row),
      ),
    )
  return {
    list: ({ criteria }) =>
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
    find: ({ criteria }) =>
      Effect.flatMap(scopeOf(table), (scope) => Effect.map(find(table, scope, criteria), ({ items }) => items)),
    count: ({ criteria }) => Effect.flatMap(scopeOf(table), (scope) => count(table, scope, criteria)),
    get: (input) =>
      getWithVersion(
        table,
        input.criteria,
        Effect.fnUntraced(function* (criteria) {
          const scope = yield* scopeOf(table)
          const key = yield* keyOfInput(table, input)
          const [found, ...others] = (yield* find(table, all(scope, hasKey(table.key, key)), criteria)).items
          // A scope's joins may give one row twice.
          if (others.some((other) => !Equal.equals(other, found))) return yield* Effect.die(new Error(notUnique(table)))
          return found ?? (yield* notFound(table, key))
        }),
      ),
    create: (values) =>
      Effect.tap(write.create(table, keepSettable(values)), (made) =>
        Effect.andThen(
          tellVersion(table, made),
          Reply.created(
            keyOfRow(table, made)
              .map((part) => encodeURIComponent(String(part)))
              .join("/"),
          ),
        ),
      ),
    insert: ({ items }) => Effect.tap(write.insert(table, items.map(keepSettable)), Reply.created()),
    update: (input) => update(input, []),
    replace: (input) =>
      update(
        input,
        clearable.filter(({ name }) => input[name] === undefined),
      ),
    remove: (input) => Effect.flatMap(keyOfInput(table, input), (key) => write.remove(table, key, checkVersion(table))),
  }
}

/** `adapt` has the last word on each action. */
export const resourceOf = (
  table: Table,
  adapt = (action: Action.Any, _key: Read | Write): Action.Any => action,
): object => {
  warnOfOpenSiblings(table)
  const executes = executesOf(table)
  const actions = membersOf(table, (name, signature, key) => {
    const action = Action.make(name, {
      ...signature,
      rules: rulesOf(table, key) as [],
      execute: executes[key] as never,
    })
    return adapt(
      withStartCheck(action, () => checkTargets(table)),
      key,
    )
  })
  return { ...actions, actions: Object.values(actions), events: table.events, [TableKey]: table }
}
