/** The actions of a table. */
import * as Effect from "effect/Effect"
import * as Equal from "effect/Equal"
import * as Record from "effect/Record"
import * as Action from "../../core/Action.ts"
import * as Reply from "../../core/Reply.ts"
import { withStartCheck } from "../../core/toolkit/actions/derive.ts"
import type { Column } from "../../core/toolkit/columns/column.ts"
import { all, makeCondition } from "../../criteria/toolkit/condition.ts"
import type { Checked } from "../../criteria/toolkit/parse.ts"
import type { Erased } from "../../shared/erased.ts"
import type { ActionName } from "../types/actions.ts"
import { findReach } from "./access.ts"
import { checkTag, getWithTag, tellTag } from "./etags.ts"
import { hasKey, readInputKey, getRowKey, notFound, withoutKey } from "./keys.ts"
import { checkTargets } from "./paths.ts"
import { count, find } from "./reads/read.ts"
import type { Row } from "./reads/selection.ts"
import { writable } from "./schemas.ts"
import { makeMembers } from "./signatures.ts"
import { listRules, type Table, TableKey } from "./table.ts"
import { aggregate, checkTotals } from "./totals/aggregate.ts"
import { getMeasurable } from "./totals/signature.ts"
import { warnOfOpenSiblings } from "./warnings.ts"
import { create, insert, keepSettable } from "./writes/create.ts"
import { remove } from "./writes/remove.ts"
import { notUnique } from "./writes/rowAccess.ts"
import { restore, update } from "./writes/update.ts"

interface Input {
  readonly criteria: Checked
  readonly items: ReadonlyArray<Row>
}

const makeExecutes = (table: Table): Record<ActionName, (input: Input & Row) => Erased<unknown>> => {
  const clearable = writable(table, false).filter(({ nullable }) => nullable)
  const change = (input: Row, omitted: ReadonlyArray<Column>): Erased<Row> =>
    Effect.flatMap(readInputKey(table, input), (key) =>
      Effect.tap(update(table, key, withoutKey(table, input), omitted, checkTag(table)), (row) => tellTag(table, row)),
    )
  return {
    list: ({ criteria }) =>
      Effect.gen(function* () {
        const { limit, offset, after } = criteria
        const scope = yield* findReach(table)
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
      Effect.flatMap(findReach(table), (scope) => Effect.map(find(table, scope, criteria), ({ items }) => items)),
    count: ({ criteria }) => Effect.flatMap(findReach(table), (scope) => count(table, scope, criteria)),
    get: (input) =>
      getWithTag(
        table,
        input.criteria,
        Effect.fnUntraced(function* (criteria) {
          const scope = yield* findReach(table)
          const key = yield* readInputKey(table, input)
          const [found, ...others] = (yield* find(table, all(scope, hasKey(table.key, key)), criteria)).items
          // A scope's joins may give one row twice.
          if (others.some((other) => !Equal.equals(other, found))) return yield* Effect.die(new Error(notUnique(table)))
          return found ?? (yield* notFound(table, key))
        }),
      ),
    create: (values) =>
      Effect.tap(create(table, keepSettable(table, values)), (made) =>
        Effect.andThen(
          tellTag(table, made),
          Reply.created(
            getRowKey(table, made)
              .map((part) => encodeURIComponent(String(part)))
              .join("/"),
          ),
        ),
      ),
    insert: ({ items }) => {
      const rows = items.map((row) => keepSettable(table, row))
      return Effect.tap(insert(table, rows), Reply.created())
    },
    update: (input) => change(input, []),
    replace: (input) =>
      change(
        input,
        clearable.filter(({ name }) => input[name] === undefined),
      ),
    restore: Effect.fnUntraced(function* (input) {
      const key = yield* readInputKey(table, input)
      const row = yield* restore(table, key, withoutKey(table, input), checkTag(table))
      return yield* Effect.as(tellTag(table, row), row)
    }),
    aggregate: Effect.fnUntraced(function* (input) {
      const plan = yield* checkTotals(table, getMeasurable(table), input)
      const filter = makeCondition(table.visible, (input.where as Checked | undefined)?.where ?? {})
      return yield* aggregate(table, all(yield* findReach(table), filter), plan)
    }),
    remove: (input) => Effect.flatMap(readInputKey(table, input), (key) => remove(table, key, input, checkTag(table))),
  }
}

/** `adapt` has the last word on each action. */
export const makeResource = (
  table: Table,
  adapt = (action: Action.Any, _key: ActionName): Action.Any => action,
): object => {
  warnOfOpenSiblings(table)
  const executes = makeExecutes(table)
  const actions = makeMembers(table, (name, signature, key) => {
    const action = Action.make(name, {
      ...signature,
      rules: listRules(table, key) as [],
      execute: executes[key] as never,
    })
    return adapt(
      withStartCheck(action, () => checkTargets(table)),
      key,
    )
  })
  return { ...actions, actions: Object.values(actions), events: table.events, [TableKey]: table }
}
