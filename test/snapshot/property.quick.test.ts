// Where `compare` finds no break, an old client calls the new server, and nothing is refused or lost either way.
import { Effect, Layer, Schema as S } from "effect"
import * as FetchHttpClient from "effect/http/FetchHttpClient"
import { Action, Input } from "stagecraft"
import { Http } from "stagecraft/http"
import { expect, test } from "vitest"
import { seeded } from "../support/random.ts"
import { changes } from "./support.ts"

const { below, pick, some, chance } = seeded(33)

/** A schema, a source of its values, and a source of schemas that differ from it a little. */
interface Model {
  readonly schema: S.Codec<unknown>
  readonly value: () => unknown
  readonly vary: () => Model
}

const leaf = (schema, values: ReadonlyArray<unknown>, vary: () => Model): Model => {
  const fitting = values.filter(S.is(schema))
  return fitting.length > 0 ? { schema, value: () => pick(fitting), vary } : vary()
}

const numbers = [-1, 0, 0.5, 1, 2, 2.5, 3, 4, 9, Infinity]
const texts = ["", "a", "b", "ab", "ba", "abc", "abcd", "1"]
const numberChecks = [S.isGreaterThan, S.isGreaterThanOrEqualTo, S.isLessThan, S.isLessThanOrEqualTo]
const textChecks = [
  S.isMinLength,
  S.isMaxLength,
  (n) => S.isPattern(n > 1 ? /^a/ : /b/),
  (n) => S.makeFilter((text: string) => text.length !== n),
]
const checked = (schema, checks) =>
  some(0, 2, () => pick<(n: number) => unknown>(checks)(below(4))).reduce((all, check) => all.check(check), schema)

const number = () =>
  leaf(checked(pick([S.Int, S.Finite, S.Number]), numberChecks), numbers, () => pick([number, number, literals])())
const text = () => leaf(checked(S.String, textChecks), texts, () => pick([text, text, literals])())
const literals = () => {
  const values = some(1, 3, () => pick(["a", "b", "abc", 1, 2.5, true]))
  return leaf(S.Literals(values), values, scalar)
}
const scalar = (): Model =>
  pick([
    number,
    number,
    text,
    text,
    literals,
    () => leaf(S.Null, [null], scalar),
    () => leaf(S.Boolean, [true, false], scalar),
    () => leaf(S.Json, [1, "a", null, [], { a: 1 }], scalar),
  ])()

const vary = (model: Model): Model => (chance(0.15) ? union([model, any(1)]) : model.vary())

/** Varies, adds, drops or moves one of the parts. */
const varyParts = <A>(parts: ReadonlyArray<A>, varyOne: (part: A) => A, make: () => A): Array<A> => {
  const index = below(parts.length)
  if (parts.length === 0 || chance(0.3)) return parts.toSpliced(below(parts.length + 1), 0, make())
  if (parts.length > 1 && chance(0.2)) return chance(0.5) ? parts.toSpliced(index, 1) : parts.toReversed()
  return parts.with(index, varyOne(parts[index]!))
}

const union = (members: ReadonlyArray<Model>): Model => ({
  schema: S.Union(members.map(({ schema }) => schema)),
  value: () => pick(members).value(),
  vary: () => (chance(0.2) ? pick(members) : union(varyParts(members, vary, () => any(1)))),
})

const presences = ["required", "required", "optional", "optionalKey", "default"]
const field = (
  model: Model,
  name = pick(["a", "b", "c", "d"]),
  presence = pick(presences),
  fallback = model.value(),
) => {
  const wrap = { optional: S.optional, optionalKey: S.optionalKey, default: (s) => Input.withDefault(s, fallback) }[
    presence
  ]
  return { model, name, presence, fallback, schema: wrap?.(model.schema) ?? model.schema }
}
const varyField = ({ model, name, presence, fallback }) =>
  pick([
    () => field(vary(model), name, presence),
    () => field(model, name, undefined, fallback),
    () => field(model, undefined, presence),
  ])()

const struct = (given: ReadonlyArray<ReturnType<typeof field>>, isTree = false): Model => {
  const fields = [...new Map(given.map((each) => [each.name, each])).values()]
  const next = isTree ? { next: S.optionalKey(S.suspend(() => schema)) } : {}
  const schema = S.Struct({ ...Object.fromEntries(fields.map((each) => [each.name, each.schema])), ...next })
  const value = () => {
    const present = fields.filter(({ presence }) => !presence.startsWith("optional") || chance(0.6))
    const own = Object.fromEntries(present.map(({ name, model }) => [name, model.value()]))
    return isTree && chance(0.5) ? { ...own, next: value() } : own
  }
  return {
    schema,
    value,
    vary: () =>
      struct(
        varyParts(fields, varyField, () => field(any(1))),
        isTree,
      ),
  }
}

const list = (elements: ReadonlyArray<Model>, item?: Model): Model => {
  const tuple = S.Tuple(elements.map(({ schema }) => schema))
  return {
    schema: item ? S.TupleWithRest(tuple, [item.schema]) : tuple,
    value: () => [...elements.map((element) => element.value()), ...(item ? some(0, 2, item.value) : [])],
    vary: () =>
      pick([
        () => list(varyParts(elements, vary, scalar), item),
        () => list(elements, item ? vary(item) : scalar()),
        () => list(elements.slice(0, -1), elements.at(-1)),
      ])(),
  }
}

const record = (item: Model): Model => ({
  schema: S.Record(S.String, item.schema),
  value: () => Object.fromEntries(some(0, 2, () => [pick(["a", "z"]), item.value()])),
  vary: () => (chance(0.2) ? struct([field(item)]) : record(vary(item))),
})

const any = (depth: number): Model => {
  if (depth === 0) return scalar()
  const part = () => any(depth - 1)
  const object = () =>
    struct(
      some(1, 3, () => field(part())),
      chance(0.2),
    )
  return pick([
    scalar,
    object,
    object,
    () => union(some(2, 3, part)),
    () => union(some(2, 2, object)),
    () => list(some(0, 2, part), chance(0.6) ? part() : undefined),
    () => record(part()),
  ])()
}

/** Whether all that was sent has arrived. Defaults may have been added, and any JSON takes Infinity as its text. */
const holds = (arrived, sent): boolean =>
  typeof sent === "object" && sent !== null
    ? Object.entries(sent).every(([key, part]) => part === undefined || holds(arrived?.[key], part))
    : Object.is(arrived, sent) || [arrived, sent].every((each) => String(each) === "Infinity")

const makeApp = (side: string, { schema }: Model, execute = (_input): unknown => undefined) => {
  const signature = side === "input" ? { input: { x: schema } } : { output: S.Struct({ x: schema }) }
  const action = Action.make("call", { ...signature, execute: (input) => Effect.sync(() => execute(input)) })
  return { api: Http.api([Http.post("/call", action)], { docs: false }) }
}

/** What arrives of each value, when a client of one schema calls a server of another. */
const carry = async (side: string, client: Model, server: Model, values: ReadonlyArray<unknown>) => {
  let current, received
  const { api } = makeApp(side, server, (input) => {
    received = input
    return { x: current }
  })
  const handler = Http.webHandler(api, Layer.empty)
  const { call } = Http.client(makeApp(side, client).api, { url: "http://localhost" })
  const arrived = []
  for (current of values) {
    const sent = call(side === "input" ? { x: current } : {}).pipe(
      Effect.provideService(FetchHttpClient.Fetch, (url, init) => handler(new Request(url, init))),
    )
    arrived.push(
      await Effect.runPromise(sent).then(
        (result) => (side === "input" ? received : result),
        () => undefined,
      ),
    )
  }
  await handler.dispose()
  return arrived
}

test.for(["input", "output"])("where no break is reported, the old %s passes", async (side) => {
  const counts = { safe: 0, breaking: 0, calls: 0 }
  for (let round = 0; round < Number(process.env.ROUNDS ?? 400); round++) {
    const before = any(2)
    const varied = vary(before)
    const [old, now] = chance(0.5) ? [before, varied] : [varied, before]
    const found = changes(makeApp(side, old), makeApp(side, now))
    if (found.some(({ breaking }) => breaking)) counts.breaking++
    if (found.length === 0 || found.some(({ breaking }) => breaking)) continue
    counts.safe++
    const writer = side === "input" ? old : now
    const values = some(5, 5, writer.value)
    // A union may refuse or cut a value even when both sides have the same schema.
    const usual = await carry(side, writer, writer, values)
    const arrived = await carry(side, old, now, values)
    for (const [index, expected] of usual.entries()) {
      if (expected === undefined) continue
      counts.calls++
      const story = JSON.stringify({ round, found, expected, arrived: arrived[index] })
      expect(arrived[index], story).toBeDefined()
      // A new server may add defaults, and an old client drops what a result has gained.
      const isKept =
        side === "input"
          ? holds(arrived[index], expected)
          : holds({ x: values[index] }, arrived[index]) || holds(expected, arrived[index])
      expect(isKept, story).toBe(true)
    }
  }
  expect(counts.safe).toBeGreaterThan(80)
  expect(counts.breaking).toBeGreaterThan(80)
  expect(counts.calls).toBeGreaterThan(350)
})
