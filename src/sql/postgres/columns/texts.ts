/** Text, in a column of any type. */
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import { isNetwork, toMacDigits } from "../../columns/addresses.ts"
import {
  amongBy,
  asGiven,
  type Comparison,
  makePartialComparison,
  isUuid,
  type Mapping,
  orAsText,
  plainComparison,
  readText,
  type Ref,
} from "../../columns/mapping.ts"
import { cutFraction, toMicroseconds } from "../../columns/times.ts"
import { cast } from "./casts.ts"
import { mapNumber } from "./numbers.ts"
import { compareAsTime } from "./times.ts"

/** A cast would add /32 to the address of a host. */
const selectText = (sql: SqlClient, ref: Ref): Fragment =>
  ref.stored?.name === "inet" ? sql`abbrev(${ref.sql})` : cast(sql, ref.sql, "text")

export const asText = (sql: SqlClient, ref: Ref): Fragment => sql`${selectText(sql, ref)} COLLATE "C"`

const isDay = (text: string): boolean => /^-?infinity$/.test(text) || toMicroseconds(text)?.slice(0, 10) === text

const withoutHostPrefix = (json: unknown): string => String(json).replace(/^([\d.]+)\/32$|\/128$/, "$1")

export const mapText = (sql: SqlClient, ref: Ref): Mapping | undefined => {
  const { type = "other", name = "text", comparison, labels } = ref.stored ?? {}
  const typed = (json: unknown): Fragment => cast(sql, json, name)
  const byText: Mapping = {
    select: selectText(sql, ref),
    read: readText,
    write: asGiven,
    comparison: plainComparison(asText(sql, ref)),
  }
  /** The key's test is the one that an index can answer. */
  const withKey = (key: Comparison): Mapping => ({
    ...byText,
    key,
    among: (values) => sql.and([amongBy(sql, key, values), amongBy(sql, byText.comparison, values)]),
  })
  /** For a type that has several ways to write one value. */
  const byValue = (key: Comparison): Mapping => ({ ...byText, key, among: (values) => amongBy(sql, key, values) })
  const cut = (time: unknown): string => cutFraction(ref, time as string)
  /** These values have a place in the column's order, though they are no usual time or number. */
  const withWords = (words: RegExp, mapping: Mapping): Mapping => {
    const isWord = (json: unknown): boolean => words.test(json as string)
    const operand: Comparison["operand"] = (json) =>
      isWord(json) ? { value: typed(json) } : mapping.comparison.operand(json)
    const own: Mapping = {
      ...mapping,
      write: (json) => (isWord(json) ? json : mapping.write(json)),
      unstorable: (json) => (isWord(json) ? undefined : mapping.unstorable?.(json)),
      comparison: { ...mapping.comparison, operand },
    }
    return orAsText(sql, own, byText.comparison)
  }
  switch (name) {
    case "inet":
    case "cidr": {
      const mapping = byValue(makePartialComparison(ref.sql, isNetwork, (json) => cast(sql, json, "inet")))
      // Older cursors have the prefix.
      return name === "inet"
        ? { ...mapping, comparison: plainComparison(asText(sql, ref), withoutHostPrefix) }
        : mapping
    }
    // Their errors quote one byte of a character, which the driver cannot read.
    case "cube":
    case "seg":
      return { ...byText, unstorable: (json) => (/^\p{ASCII}*$/u.test(json as string) ? undefined : "Expected ASCII") }
    case "macaddr":
    case "macaddr8": {
      const digits = name === "macaddr" ? /^[\da-f]{12}$/i : /^[\da-f]{12}([\da-f]{4})?$/i
      const isValid = (text: string): boolean => digits.test(toMacDigits(text))
      return byValue(makePartialComparison(ref.sql, isValid, (json) => typed(toMacDigits(json))))
    }
  }
  switch (type) {
    case "text": {
      if (comparison === "loose") return withKey(plainComparison(ref.sql, typed))
      const own = plainComparison(ref.sql)
      return {
        ...byText,
        select: ref.sql,
        comparison: comparison === "exact" ? own : byText.comparison,
        among: (values) => sql`${ref.sql} IN ${sql.in(values)}`,
        key: own,
        hasOneForm: true,
      }
    }
    case "uuid": {
      const key = makePartialComparison(ref.sql, isUuid, typed)
      const position = { select: ref.sql, read: readText, comparison: key }
      return { ...byValue(key), select: ref.sql, order: [ref.sql], position }
    }
    case "enum":
      return labels && withKey(makePartialComparison(typed(ref.sql), (label) => labels.includes(label), typed))
    case "date":
      return withKey(makePartialComparison(ref.sql, isDay, typed))
    case "time":
      return { ...byText, write: cut }
    case "datetime":
    case "instant":
      return withWords(/^-?infinity$/, {
        ...byText,
        write: (json) => cut(toMicroseconds(json) ?? json),
        comparison: compareAsTime(sql, ref),
      })
    case "integer":
    case "decimal":
    case "float4":
    case "float8": {
      const number = mapNumber(sql, ref)
      if (!number) return undefined
      return type === "integer" ? orAsText(sql, number, byText.comparison) : withWords(/^(NaN|-?Infinity)$/, number)
    }
    default:
      return byText
  }
}
