// Random schemas with random values, as actions that say exactly what they were given.
import { Effect, Schema } from "effect"
import { Action, Input } from "stagecraft"
import { seeded } from "../support/random.ts"

type Any = Schema.Codec<unknown>

interface Sample {
  readonly schema: Any
  readonly value: () => unknown
  /** Two of its values may have one JSON form. */
  readonly isAmbiguous?: boolean
}

/** Text that differs for values that differ. A key that is undefined counts as absent. */
export const fingerprint = (value: unknown): string => {
  if (value instanceof Date) return `Date ${value.toISOString()}`
  if (Array.isArray(value)) return `[${value.map(fingerprint).join()}]`
  if (typeof value !== "object" || value === null) return `${typeof value} ${String(value)}`
  const entries = Object.entries(value).filter(([, item]) => item !== undefined)
  const texts = entries.map(([key, item]) => `${key}: ${fingerprint(item)}`)
  return `${value.constructor.name} {${texts.sort().join()}}`
}

const texts = ["", "plan", "plan 1", "2031-05-06", "null", "12", "true", "NaN", "[1]", "{}", "a b&c=d+%", "café 😀"]
const dates = [0, 1_935_792_000_123, -5e12].map((millis) => new Date(millis))

const makeSampler = ({ pick, some, chance, below }: ReturnType<typeof seeded>) => {
  const of = (schema, values): Sample => ({ schema, value: () => pick(values) })
  const from = (parts: Array<Sample>, schema, value, isAmbiguous = false): Sample => ({
    schema,
    value,
    isAmbiguous: isAmbiguous || parts.some((part) => part.isAmbiguous),
  })
  const leaves = [
    of(Schema.String, texts),
    of(Schema.Int, [0, -7, Number.MAX_SAFE_INTEGER]),
    of(Schema.Finite, [1.5, 12, 1e20, -1e-7, 2 ** 60]),
    of(Schema.Number, [3, Number.NaN, -Infinity]),
    of(Schema.BigInt, [12n, -(2n ** 70n)]),
    of(Schema.Boolean, [true, false]),
    of(Schema.Date, dates),
    of(Schema.Literals(["low", 2]), ["low", 2]),
  ]

  /** A sample in the place of a key. A value that is `absent` leaves the key out. */
  const absent = Symbol()
  const field = (depth: number): Sample => {
    const inner = sample(depth)
    const or = (schema, ...others): Sample => from([inner], schema, () => (chance(0.5) ? inner.value() : pick(others)))
    const leaf = pick(leaves)
    return pick([
      () => inner,
      () => or(Schema.optionalKey(inner.schema), absent),
      () => or(Schema.optional(inner.schema), absent, undefined),
      () => or(Schema.optional(Schema.NullOr(inner.schema)), absent, undefined, null),
      () => ({ ...or(Schema.NullishOr(inner.schema), undefined, null), isAmbiguous: true }),
      () =>
        from([], Input.withDefault(Schema.NullOr(leaf.schema), leaf.value()), () => pick([absent, null, leaf.value()])),
    ])()
  }
  const struct = (fields: Record<string, Sample>, make = (schemas): unknown => Schema.Struct(schemas)): Sample => {
    const entries = Object.entries(fields)
    return from(
      Object.values(fields),
      make(Object.fromEntries(entries.map(([key, { schema }]) => [key, schema]))),
      () =>
        Object.fromEntries(entries.map(([key, { value }]) => [key, value()]).filter(([, value]) => value !== absent)),
    )
  }
  const union = (members: Array<Sample>, isAmbiguous: boolean): Sample =>
    from(members, Schema.Union(members.map(({ schema }) => schema)), () => pick(members).value(), isAmbiguous)

  let classes = 0
  const sample = (depth: number): Sample => {
    if (depth === 0 || chance(0.15)) return pick(leaves)
    const [a, b] = [sample(depth - 1), sample(depth - 1)]
    const tagged = (tag: Sample, value: Sample) => struct({ kind: tag, value })
    return pick([
      () => struct({ firstName: field(depth - 1), b: field(depth - 1) }),
      () => struct({ a, b: field(depth - 1) }, (fields) => Schema.Class(`Thing${++classes}`)(fields)),
      () => from([a], Schema.NullOr(a.schema), () => (chance(0.3) ? null : a.value())),
      () => from([a], Schema.Array(a.schema), () => some(0, 2, a.value)),
      () => from([a, b], Schema.Tuple([a.schema, b.schema]), () => [a.value(), b.value()]),
      () =>
        from([a], Schema.Record(Schema.String, a.schema), () =>
          Object.fromEntries(some(0, 2, () => [pick(texts), a.value()])),
        ),
      () =>
        union(
          [
            tagged(of(Schema.Literals(["before", "after"]), ["before", "after"]), a),
            tagged(of(Schema.Literal("named"), ["named"]), b),
          ],
          false,
        ),
      () => union([tagged(of(Schema.Literal(1), [1]), a), tagged(of(Schema.Literal(true), [true]), b)], false),
      () => union([struct({ left: a }), struct({ right: b })], true),
      () => union([struct({ value: a }), struct({ value: b })], true),
      () => union([a, b], true),
      () => {
        const Tree = Schema.Struct({ value: a.schema, children: Schema.Array(Schema.suspend((): Any => Tree)) })
        const tree = (height) => ({ value: a.value(), children: some(0, height, () => tree(height - 1)) })
        return from([a], Tree, () => tree(below(3)))
      },
    ])()
  }
  return () => struct({ value: field(2) }, (fields) => fields)
}

const next = makeSampler(seeded(Number(process.env.SEED ?? 12)))

export const samples = Array.from({ length: 80 }, (_, index) => {
  const { schema, value, isAmbiguous } = next()
  const input = schema as unknown as { value: Any }
  const action = Action.make(`echo${index}`, {
    input,
    output: Schema.Struct({ seen: Schema.String, echo: Schema.Struct(input) }),
    execute: (echo) => Effect.succeed({ seen: fingerprint(echo), echo }),
  })
  return Array.from({ length: 3 }, () => ({ action, input: value() as { value: unknown }, isAmbiguous }))
}).flat()

export const actions = [...new Set(samples.map(({ action }) => action))]
