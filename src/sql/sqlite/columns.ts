/** SQLite. A column's declared type is only a leaning, so each cell is checked when it is read. */
import * as BigDecimal from "effect/BigDecimal"
import type { SqlClient } from "effect/sql/SqlClient"
import type { Fragment } from "effect/sql/Statement"
import { parseDecimal } from "../../core/toolkit/columns/decimal.ts"
import { isNumeric } from "../../core/toolkit/columns/kinds.ts"
import type { Match } from "../../core/toolkit/columns/operators.ts"
import { flagMapping, wordMapping, wordsLike } from "../columns/booleans.ts"
import {
  amongIn,
  asGiven,
  bytesMapping,
  type Comparison,
  type Database,
  makeItemRef,
  jsonMapping,
  likePattern,
  literalPage,
  type Mapping,
  plainComparison,
  readText,
  readTime,
  type Ref,
  unreadable,
  valuesTable,
} from "../columns/mapping.ts"
import { float8, int64, type Nearest, numberMapping } from "../columns/numbers.ts"
import { timeComparison, timePosition, toMicroseconds } from "../columns/times.ts"
import { ownAlias } from "../statements.ts"
import { readCatalog } from "./catalog.ts"

/** A cell is a 64-bit integer or a double. */
const integerOrDouble: Nearest = (decimal) => {
  const size = Math.abs(Number(BigDecimal.format(decimal)))
  const isInteger = BigDecimal.equals(int64(decimal), decimal)
  return isInteger || (size >= 2 ** 53 && size <= 2 ** 63) ? int64(decimal) : float8(decimal)
}

const toCell = (digits: string): number | bigint =>
  !digits.includes(".") && BigInt.asIntN(64, BigInt(digits)) === BigInt(digits) ? BigInt(digits) : Number(digits)

/** A time in the form of `sample`, and longer only where that would lose something. */
const formLike = (sample: string | undefined): ((json: unknown) => string) => {
  const form = /^\d{4}-\d\d-\d\d(?:([T ])\d\d:\d\d(:\d\d)?(?:\.(\d+))?(Z|[+-][\d:]+)?)?$/.exec(sample ?? "")
  if (!form) return (json) => new Date(json as string).toISOString()
  const [, separator, seconds, fraction = "", zone = ""] = form
  let shortest = separator ? 5 : 0
  if (separator && seconds) shortest = fraction ? 9 + fraction.length : 8
  return (json) => {
    const [date, time] = new Date(json as string).toISOString().slice(0, -1).split("T") as [string, string]
    const needed = [0, 5, 8].find((length) => !/[1-9]/.test(time.slice(length))) ?? time.length
    const length = Math.max(shortest, needed, needed && !separator ? 8 : 0)
    if (length === 0) return date
    return (
      date +
      (separator ?? " ") +
      time.padEnd(length, "0").slice(0, length) +
      zone.replace(/[+-]/, "+").replace(/\d/g, "0")
    )
  }
}

/** A number that is kept as text, and has more digits than a double. */
export const isComparedByKey = ({ stored, column: { kind } }: Ref): boolean =>
  stored?.type === "text" ? kind !== "integer" && kind !== "number" : stored?.type === "bytes" && kind === "decimal"

const globPattern = (operator: Match, text: string): string => {
  const literal = text.replace(/[*?[]/g, "[$&]").replace(/[a-z]/g, (letter) => `[${letter}${letter.toUpperCase()}]`)
  return `${operator === "$startsWith" ? "" : "*"}${literal}${operator === "$endsWith" ? "" : "*"}`
}

export const sqlite = (sql: SqlClient): Database => {
  const listItem = sql.literal(ownAlias(sql, "item"))
  // The driver refuses an integer that a double does not hold, and SQLite prints a double with too few digits.
  const exactCell = ({ sql: own }: Ref): Fragment =>
    sql`CASE typeof(${own}) WHEN 'integer' THEN CAST(${own} AS TEXT) ELSE ${own} END`

  /** Text that sorts as the number does: its sign, the length of its whole part, and its digits. */
  const decimalKey = (value: unknown): Fragment => {
    const reversed = [..."0123456789"].reduce(
      (text, digit, at) => `replace(${text}, '${digit}', '${"jihgfedcba"[at]}')`,
      "k",
    )
    return sql`(SELECT CASE WHEN n IS NULL THEN NULL WHEN k = '0000' THEN '1' WHEN n LIKE '-%' THEN '0' || ${sql.literal(reversed)} || '~' ELSE '2' || k END
      FROM (SELECT n, printf('%04d', instr(d, '.') - 1) || replace(rtrim(d, '0'), '.', '') AS k
      FROM (SELECT n, ltrim(n, '+-0') || iif(instr(n, '.'), '', '.') AS d
      FROM (SELECT iif(v LIKE '%e%', printf('%.99f', v), CAST(v AS TEXT)) AS n FROM (SELECT ${value} AS v)))))`
  }

  const number = (ref: Ref): Mapping => {
    const { kind } = ref.column
    const type = ref.stored?.type
    const isDouble = kind === "integer" || kind === "number"
    const select = isDouble ? ref.sql : exactCell(ref)
    if (isComparedByKey(ref)) {
      const compared = decimalKey(ref.sql)
      return numberMapping(ref, {
        select,
        compared,
        nearest: (decimal) => decimal,
        operand: decimalKey,
        write: asGiven,
      })
    }
    if (type === "text") {
      const compared = sql`CAST(${ref.sql} AS REAL)`
      return numberMapping(ref, { select, compared, nearest: float8, operand: Number, write: asGiven })
    }
    const common = { select, compared: ref.sql, takesIntegers: true }
    return type === "float8" || isDouble
      ? numberMapping(ref, { ...common, nearest: float8, operand: Number })
      : numberMapping(ref, { ...common, nearest: integerOrDouble, operand: toCell })
  }

  const text = (ref: Ref): Mapping => {
    const { type = "text", comparison } = ref.stored ?? {}
    const mapping: Mapping = {
      select: type === "text" ? ref.sql : exactCell(ref),
      read: readText,
      write: asGiven,
      comparison: plainComparison(sql`${ref.sql} COLLATE BINARY`),
      key: plainComparison(ref.sql),
      hasOneForm: type === "text" && comparison === "exact",
    }
    if (type === "text" || type === "bytes") return mapping
    // The column turns what looks like a number into one, and keeps other text.
    const numeric = number(ref)
    const unstorable: Mapping["unstorable"] = (json) => {
      if (!parseDecimal((json as string).trim())) return undefined
      if (type !== "other") return numeric.unstorable?.(json)
      return String(Number(json)) === json ? undefined : "Expected text that its column does not turn into a number"
    }
    const operand: Comparison["operand"] = (json) => numeric.comparison.operand(json) ?? { value: json }
    return { ...mapping, unstorable, comparison: { sql: mapping.comparison.sql, operand } }
  }

  const time = (ref: Ref): Mapping => {
    const own = ref.sql
    // SQLite would round a long fraction, so it is given the time without one.
    const rest = sql`ltrim(substr(${own}, 21), '0123456789')`
    const hasFraction = sql`substr(${own}, 20, 1) IN ('.', ',')`
    const whole = sql`iif(${hasFraction}, substr(${own}, 1, 19) || ${rest}, ${own})`
    // It reads an offset only as +09:00, and a T only in upper case.
    const mended = sql`CASE WHEN ${own} GLOB '*:*[+-]??' THEN ${whole} || ':00'
      WHEN ${own} GLOB '*:*[+-]????' THEN substr(${whole}, 1, length(${whole}) - 2) || ':' || substr(${own}, -2)
      ELSE ${whole} END`
    const inUtc = (text: Fragment): Fragment => sql`strftime('%Y-%m-%dT%H:%M:%S.', ${text})`
    const seconds = sql`coalesce(${inUtc(whole)}, ${inUtc(sql`upper(${mended})`)})`
    const fraction = sql`iif(${hasFraction}, substr(${own}, 21, length(${own}) - 20 - length(${rest})), '') || '000000'`
    const upTo = (digits: string): Fragment => sql`(${seconds} || substr(${fraction}, 1, ${sql.literal(digits)}))`
    const day = (json: unknown, days: number): string =>
      new Date(Math.min(Date.parse(json as string) + days * 86_400_000, Date.UTC(9999, 11, 31)))
        .toISOString()
        .slice(0, 10)
    const mapping: Mapping = {
      select: own,
      read: readTime,
      write: formLike(ref.stored?.sample),
      readsLess: true,
      comparison: {
        ...timeComparison(upTo("3"), (at) => at.slice(0, 23)),
        narrow: (sign, json) => (sign === ">=" ? sql`${own} >= ${day(json, -1)}` : sql`${own} < ${`${day(json, 1)}~`}`),
      },
    }
    // An index sorts the text as it is, which is right while the column keeps to one form.
    if (!ref.stored || (ref.stored.isIndexed && !ref.stored.isMixed)) {
      const read = (cell: unknown): unknown => (toMicroseconds(cell) ? cell : unreadable(ref, "Expected a time"))
      return { ...mapping, order: [own], position: { select: own, read, comparison: plainComparison(own) } }
    }
    const exact = timeComparison(upTo("6"), (at) => at.slice(0, 26))
    return { ...mapping, order: [exact.sql], position: timePosition(ref, own, exact) }
  }

  const boolean = (ref: Ref): Mapping => {
    const words = wordsLike(ref.stored?.sample)
    if (!words && ref.stored?.isIndexed && ref.stored.type !== "text") return flagMapping(sql, ref, ref.sql)
    const write = (json: unknown): unknown => words?.[Number(json)] ?? BigInt(json as boolean)
    // A number that was bound as a double is "1.0" in a column of text.
    const select = ref.stored?.type === "text" ? sql`replace(${ref.sql}, '.0', '')` : ref.sql
    return wordMapping(sql, select, write, sql`iif(typeof(${ref.sql}) IN ('integer', 'real'), ${ref.sql} <> 0, NULL)`)
  }

  const json = (ref: Ref): Mapping => ({
    ...jsonMapping(ref, ref.sql),
    has: (column, value) => {
      const type = /^(integer|number|boolean)$/.test(column.kind) ? "bytes" : "text"
      const item = findMapping(makeItemRef(ref, column, sql`${listItem}.value`, { type, name: type }))
      return sql`EXISTS (SELECT 1 FROM json_each(${ref.sql}) ${listItem} WHERE ${amongIn(sql, item, [value])})`
    },
  })

  /** Text is read as its bytes. An index would not serve the cast, so a column with one has to hold blobs. */
  const bytes = (ref: Ref): Mapping =>
    bytesMapping(ref, ref.stored?.isIndexed && ref.stored.type !== "text" ? ref.sql : sql`CAST(${ref.sql} AS BLOB)`)

  const findMapping = (ref: Ref): Mapping => {
    const { kind } = ref.column
    if (isNumeric(kind)) return number(ref)
    return { text, time, boolean, json, bytes }[kind as "text"](ref)
  }

  return {
    readCatalog: (table) => readCatalog(sql, table),
    findMapping,
    // In a build with ICU, `lower` and LIKE fold more than ASCII. GLOB folds nothing, but elsewhere it is slower by far.
    match: (ref, operator, text) =>
      sql`iif(lower('É') = 'É', lower(${ref.sql}) LIKE ${likePattern(operator, text)} ESCAPE '!',
        CAST(${ref.sql} AS TEXT) GLOB ${globPattern(operator, text)})`,
    nulls: () => "",
    rows: valuesTable(sql),
    page: literalPage(sql),
    // Built with STAT4, SQLite plans anew for each bare parameter. A cursor's plan is the same for any value.
    forCursor: (comparison) => ({
      ...comparison,
      operand: (json) => {
        const nearest = comparison.operand(json)
        return nearest && typeof nearest.value !== "object" ? { ...nearest, value: sql`+${nearest.value}` } : nearest
      },
    }),
  }
}
