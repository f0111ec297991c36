/** Conditions and orders on rows in memory. */
import * as BigDecimal from "effect/BigDecimal"
import type { Column } from "../../core/toolkit/columns/column.ts"
import { parseDecimal } from "../../core/toolkit/columns/decimal.ts"
import { patternOf } from "../../core/toolkit/columns/operators.ts"
import type { Plain } from "../../shared/plain.ts"
import { normalizeTime } from "../../shared/time.ts"
import { type Condition } from "./condition.ts"
import type { Target } from "./model.ts"

type Key = string | number | bigint | boolean | BigDecimal.BigDecimal | null

const keyOf = ({ kind }: Column, json: unknown): Key => {
  if (json === null) return null
  switch (kind) {
    case "time":
      return Date.parse(normalizeTime(json as string) ?? (json as string))
    case "bigint":
      return BigInt(json as string)
    case "decimal":
      return parseDecimal(json) ?? null
    case "number":
      return Number(json)
    // Base64 does not sort as its bytes do.
    case "bytes":
      return atob(json as string)
    default:
      return json as Key
  }
}

type Path = ReadonlyArray<{ readonly name: string }>

const valueAt = (path: Path, row: Plain): unknown =>
  path.reduce<unknown>((outer, { name }) => (outer as Plain | undefined)?.[name], row)

const listAt = (path: Path, row: Plain): ReadonlyArray<unknown> => (valueAt(path, row) ?? []) as ReadonlyArray<unknown>

export const jsonAt = ({ links, column }: Target, row: Plain): unknown =>
  column.toJson(valueAt([...links, column], row))

export const keyAt = (target: Target, row: Plain): Key => keyOf(target.column, jsonAt(target, row))

/** Text goes by code point, as UTF-8 bytes do; `<` would go by UTF-16 unit. */
export const compare = (a: Key, b: Key): number => {
  if (a === b) return 0
  if (a === null || b === null) return a === null ? -1 : 1
  if (typeof a === "object" || typeof b === "object")
    return BigDecimal.Order(a as BigDecimal.BigDecimal, b as BigDecimal.BigDecimal)
  if (typeof a !== "string" || typeof b !== "string") return a < b ? -1 : 1
  let index = 0
  while (a[index] === b[index]) index++
  return (a.codePointAt(index) ?? -1) - (b.codePointAt(index) ?? -1)
}

export const predicateOf = (condition: Condition): ((row: Plain) => boolean) => {
  switch (condition.is) {
    case "and":
    case "or": {
      const parts = condition.of.map(predicateOf)
      return (row) => parts[condition.is === "and" ? "every" : "some"]((part) => part(row))
    }
    case "not": {
      const inner = predicateOf(condition.of)
      return (row) => !inner(row)
    }
    case "null":
      return (row) => keyAt(condition.target, row) === null
    case "in": {
      const idOf = (key: Key): Key => (key !== null && typeof key === "object" ? BigDecimal.format(key) : key)
      const keys = new Set(condition.values.map((json) => idOf(keyOf(condition.target.column, json))))
      return (row) => keys.has(idOf(keyAt(condition.target, row)))
    }
    case "bound": {
      const { target, operator, value } = condition
      const bound = keyOf(target.column, value)
      return (row) => {
        const key = keyAt(target, row)
        const order = compare(key, bound)
        return key !== null && (order === 0 ? operator.endsWith("e") : order > 0 === operator.startsWith("$g"))
      }
    }
    case "key":
      return predicateOf({ is: "in", target: condition.target, values: [condition.value] })
    case "position": {
      const { target, sign, value } = condition
      return predicateOf(
        sign === "="
          ? { is: "key", target, value }
          : { is: "bound", target, operator: sign === "<" ? "$lt" : "$gt", value },
      )
    }
    case "has": {
      const { links, column } = condition.target
      const wanted = keyOf(column.item!, condition.value)
      return (row) =>
        listAt([...links, column], row).some(
          (item) => compare(keyOf(column.item!, column.item!.toJson(item)), wanted) === 0,
        )
    }
    case "some": {
      const fits = predicateOf(condition.of)
      return (row) => listAt(condition.links, row).some((item) => fits(item as Plain))
    }
    case "match": {
      const pattern = new RegExp(patternOf(condition.operator, condition.text))
      return (row) => {
        const key = keyAt(condition.target, row)
        return key !== null && pattern.test(key as string)
      }
    }
  }
}
