/** A row's id: one column, which an action takes as `id`, or several, which it takes by their own names. */
import * as Effect from "effect/Effect"
import { type InvalidInput, NotFound } from "../../core/errors.ts"
import { type Column, unstorable } from "../../core/toolkit/columns/column.ts"
import { invalid, type IssuePath } from "../../core/toolkit/input.ts"
import { all, type Condition } from "../../criteria/toolkit/condition.ts"
import type { Plain } from "../../shared/plain.ts"
import type { Key } from "../driver.ts"
import type { Table } from "./table.ts"

/** The name under which an action takes this part of the id. */
export const getInputName = ({ key }: Table, part: Column): string => (key.length === 1 ? "id" : part.name)

export const keyNames = (table: Table): ReadonlyArray<string> => table.key.map((part) => getInputName(table, part))

export const encodeValue = (column: Column, value: unknown, path: IssuePath): Effect.Effect<unknown, InvalidInput> => {
  const json = column.toJson(value)
  const problem = unstorable(column, json)
  return problem ? Effect.fail(invalid([{ path, ...problem }])) : Effect.succeed(json)
}

export const readInputKey = (table: Table, input: Plain): Effect.Effect<Key, InvalidInput> =>
  Effect.forEach(table.key, (part) => {
    const name = getInputName(table, part)
    return encodeValue(part, input[name], [name])
  })

export const getRowKey = ({ key }: Table, row: Plain): Key => key.map((column) => column.toJson(row[column.name]))

export const withoutKey = (table: Table, input: Plain): Plain =>
  Object.fromEntries(Object.entries(input).filter(([name]) => !keyNames(table).includes(name)))

export const hasKey = (columns: ReadonlyArray<Column>, key: Key): Condition =>
  all(
    ...columns.map((column, index): Condition => {
      const target = { links: [], column }
      const value = key[index]
      return value === null ? { is: "null", target } : { is: "key", target, value }
    }),
  )

/** Whether a row has the same key as this one. */
export const hasSameKey = (columns: ReadonlyArray<Column>, row: Plain): Condition =>
  hasKey(
    columns,
    columns.map((column) => column.toJson(row[column.name])),
  )

export const describeKey = ({ key }: Table): string => key.map(({ name }) => name).join(" and ")

export const notFound = ({ name, key: columns }: Table, key: Key): NotFound => {
  const parts = columns.map((column, index) => `${column.name} ${JSON.stringify(key[index])}`)
  return new NotFound({ message: `There is no ${parts.join(" with ")} in ${name}` })
}
