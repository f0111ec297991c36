// Random totals of random rows: every driver must give what a plain loop gives.
import { BigDecimal, Effect, Layer, Schema } from "effect"
import { Limits } from "stagecraft"
import { Resource } from "stagecraft/resource"
import { expect, test } from "vitest"
import { onEachDatabase } from "../../support/databases.ts"
import { onEachDriver, sqlBackend } from "../../support/drivers.ts"
import { forTest, silent } from "../../support/effects.ts"
import { seeded } from "../../support/random.ts"
import { money, openShop, plain } from "./shop.ts"

const { NullOr } = Schema
const schema = Schema.Struct({
  id: Schema.Int,
  name: NullOr(Schema.String),
  flag: NullOr(Schema.Boolean),
  size: NullOr(Schema.Int.check(Schema.isLessThan(10))),
  price: NullOr(Schema.BigDecimal),
  cost: NullOr(Schema.Finite),
  big: NullOr(Schema.BigInt),
  at: NullOr(Schema.Date),
})
const columns = {
  id: "serial",
  name: "VARCHAR(9)",
  flag: "BOOLEAN",
  size: "INT",
  price: "DECIMAL(12, 2)",
  cost: "DECIMAL(12, 2)",
  big: "BIGINT",
  at: "time",
}

// São Paulo had no midnight on 4 November 2018, Havana had two on 3 November 2024, and Apia had no 30 December 2011.
const zones = [
  "UTC",
  "Europe/Berlin",
  "America/Sao_Paulo",
  "America/Havana",
  "Asia/Kolkata",
  "Australia/Lord_Howe",
  "Pacific/Apia",
]
const nights = [
  "2024-03-31",
  "2024-10-27",
  "2018-11-04",
  "2024-11-03",
  "2011-12-30",
  "2024-01-01",
  "2024-04-07",
  "1970-01-01",
]
const { below, chance, pick, some } = seeded(20270101)
const orNull = (value) => (chance(0.15) ? null : value)
const rows = Array.from({ length: 200 }, () => ({
  name: orNull(pick(["a", "A", "a ", "é", ""])),
  flag: orNull(chance(0.5)),
  size: orNull(below(12) - 3),
  price: orNull(money(pick(["0.1", "0.2", "-7.05", "9999999999.99"]))),
  cost: orNull(pick([0.1, 0.2, 19.99])),
  big: orNull(pick([2n ** 62n + 1n, -3n, 2n ** 53n + 1n])),
  at: orNull(new Date(Date.parse(pick(nights)) + (below(120) - 50) * 1_800_000 - below(2))),
}))

const formats = new Map(zones.map((timeZone) => [timeZone, new Intl.DateTimeFormat("sv", { timeZone })]))

/** The first instant that is in the same period, by halving. */
const findStart = (unit: string, timeZone: string, time: Date) => {
  const label = (instant: number) => {
    const day = formats.get(timeZone)!.format(instant)
    if (unit === "$week") return Math.floor((Date.parse(day) / 86_400_000 + 3) / 7)
    return day.slice(0, { $day: 10, $month: 7, $year: 4 }[unit])
  }
  const own = label(+time)
  let [before, after] = [Math.floor(+time / 900_000) - 40_000, Math.floor(+time / 900_000)]
  while (after - before > 1) {
    const middle = Math.floor((before + after) / 2)
    if (label(middle * 900_000) === own) after = middle
    else before = middle
  }
  return new Date(after * 900_000)
}

const measure = (operator: string, field: string, group: typeof rows) => {
  if (operator === "$count") return group.length
  const values = group.map((row) => row[field]).filter((value) => value !== null)
  const toDecimal = (value) => (BigDecimal.isBigDecimal(value) ? value : money(String(field === "at" ? +value : value)))
  const sorted = values.toSorted((a, b) => BigDecimal.Order(toDecimal(a), toDecimal(b)))
  if (operator === "$min" || operator === "$max") return sorted.at(operator === "$min" ? 0 : -1) ?? null
  const sum = BigDecimal.sumAll(values.map(toDecimal))
  if (operator === "$avg" && values.length === 0) return null
  const exact =
    operator === "$sum"
      ? sum
      : BigDecimal.round(BigDecimal.divideUnsafe(sum, money(String(values.length))), { scale: 20, mode: "half-even" })
  if (field === "big" && operator === "$sum") return BigDecimal.scale(exact, 0).value
  return field === "size" || field === "cost" ? BigDecimal.toNumberUnsafe(exact) : exact
}

const cases = Array.from({ length: 36 }, (_, round) => {
  const timeZone = zones[round % zones.length]!
  const units = ["$day", "$day", "$week", "$month", "$year"]
  const groups = [
    ...(round < 28 ? [[pick(units), "at"]] : []),
    ...some(0, round < 28 ? 1 : 2, () => [undefined, pick(["name", "flag", "size", "price"])]),
  ]
  const measures = [
    ["$count", true],
    [pick(["$min", "$max"]), "at"],
    ...some(2, 3, () => [pick(["$sum", "$sum", "$avg", "$min", "$max"]), pick(["size", "price", "cost", "big"])]),
  ]
  const least = pick([-9, 2, 8, round < 28 ? 0 : 99])
  const toGroup = (row) =>
    groups.map(([unit, field]) => (unit && row.at ? findStart(unit, timeZone, row.at) : row[field!]))
  const matching = rows.filter(({ size }) => size !== null && size >= least)
  const found =
    groups.length === 0 ? [matching] : [...Map.groupBy(matching, (row) => JSON.stringify(plain(toGroup(row)))).values()]
  const named = (prefix, values) => Object.fromEntries(values.map((value, index) => [prefix + index, value]))
  return {
    input: {
      where: { size: { $gte: least } },
      by: named(
        "g",
        groups.map(([unit, field]) => (unit ? { [unit]: field } : field)),
      ),
      measures: named(
        "m",
        measures.map(([operator, field]) => ({ [operator as string]: field })),
      ),
      timeZone,
    },
    expected: found.map((group) => ({
      ...named("g", groups.length > 0 ? toGroup(group[0]) : []),
      ...named(
        "m",
        measures.map(([operator, field]) => measure(operator as string, field as string, group)),
      ),
    })),
  }
})

const unordered = (groups) =>
  plain(groups)
    .map((group) => JSON.stringify(group))
    .sort()

const agrees = async ({ options, layer }, types = {}) => {
  const store = Resource.store(Resource.make("things", { ...options, table: "things", id: "id", schema }))
  const { runPromise } = await forTest(
    Layer.merge(layer({ things: { columns: { ...columns, ...types } } }), silent) as Layer.Layer<unknown>,
  )
  await runPromise(store.createMany(rows))
  for (const { input, expected } of cases)
    expect(unordered(await runPromise(store.aggregate(input as never))), JSON.stringify(input)).toEqual(
      unordered(expected),
    )
}

onEachDatabase((url, kind) =>
  test("totals agree where decimals and times are kept as text", () =>
    agrees(sqlBackend(url, kind), { price: "VARCHAR(40)", at: "VARCHAR(40)" })),
)

onEachDriver((backend) => {
  test("totals agree", () => agrees(backend))

  test("a caller's totals keep to the scope, the option and the limit, and come in order", async () => {
    const { run, refusal, orders } = await openShop(backend)
    const items = [
      [1, "0.1", "2024-03-31T22:30Z"],
      [2, "0.2", "2024-03-31T21:30Z"],
      [2, "0.1", "2024-03-01T00:00Z"],
    ] as const
    await run(
      orders.insert({
        items: items.map(([customerId, total, at]) => ({
          customerId,
          status: "open",
          total: money(total),
          placedAt: new Date(at),
        })),
      }),
    )
    await run(orders.create({ status: "open", total: money("100") }), "b")
    const input = {
      where: { status: "open" },
      by: { month: { $month: "placedAt" }, country: "customer.country" },
      measures: { revenue: { $sum: "total" }, orders: { $count: true } },
      timeZone: "Europe/Berlin",
    } as const
    const march = { month: "2024-02-29T23:00:00.000Z", country: "SE", revenue: "0.3", orders: 2 }
    const april = { month: "2024-03-31T22:00:00.000Z", country: "NO", revenue: "0.1", orders: 1 }
    expect(plain(await run(orders.aggregate(input)))).toEqual([march, april])
    expect(plain(await run(orders.aggregate({ ...input, sort: ["revenue"], limit: 1 })))).toEqual([april])
    expect(await refusal(Effect.provide(orders.aggregate(input), Limits.layer({ aggregateGroups: 1 })))).toMatchObject({
      message: expect.stringContaining("aggregateGroups"),
    })
    for (const [wrong, message] of [
      [
        { by: { a: { $hour: "placedAt" } } },
        "by.a: Expected a field, or one of $day, $week, $month, $year with a field",
      ],
      [{ by: { a: { $day: "status" } } }, 'by.a.$day: Expected "placedAt" | "customer.country"'],
      [{ measures: { a: { $sum: "id" } } }, 'measures.a.$sum: Expected "total" | "placedAt"'],
    ] as const)
      expect.soft(await refusal(orders.aggregate(wrong as never))).toHaveProperty("message", message)
    for (const [wrong, path] of [
      [{ by: { a: "customer.pin" } }, "by"],
      [{ by: { a: { $day: "customer.country" } } }, "by"],
      [{ by: { a: { $day: "placedAt", $year: "placedAt" } } }, "by"],
      [{ measures: { a: { $sum: "version" } } }, "measures"],
      [{ measures: { a: { $sum: "placedAt" } } }, "measures"],
      [{ measures: { month: { $count: true } } }, "measures"],
      [{ by: {}, measures: {} }, "measures"],
      [{ where: { "customer.pin": "1234" } }, "where"],
      [{ timeZone: "Berlin'; --" }, "timeZone"],
      [{ timeZone: "+02:00" }, "timeZone"],
      [{ sort: ["total"] }, "sort"],
    ] as const)
      expect(
        ((await refusal(orders.aggregate({ ...input, ...wrong } as never))) as { issues: [{ path: [string] }] })
          .issues[0].path[0],
        JSON.stringify(wrong),
      ).toBe(path)
  })
})
