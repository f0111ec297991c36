import { Effect, Schema as S, SchemaGetter } from "effect"
import { Input } from "stagecraft"
import { expect, test } from "vitest"
import { action, breaks, changes, take } from "./support.ts"

const { Int, String: Text, Struct, Union, optional, optionalKey } = S
const between = (minimum: number, maximum: number) => Int.check(S.isBetween({ minimum, maximum }))
const tagged = (tag: string, fields = {}) => S.TaggedStruct(tag, fields)
const filtered = (passes) => Text.check(S.makeFilter(passes))
const ordered = (fields) => Struct(fields).check(S.makeFilter(() => true, { expected: "in order" }))
const transformed = (to) =>
  Text.pipe(S.decodeTo(to, { decode: SchemaGetter.transform(Number), encode: SchemaGetter.transform(String) }))
const tree = (value) => {
  const Tree = Struct({ children: S.Array(S.suspend(() => Tree)), value })
  return Tree
}
const Odd = Struct({ value: Int, children: S.Array(S.suspend(() => Even)) })
const Even = Struct({ value: S.Finite, children: S.Array(S.suspend(() => Odd)) })
class Point extends S.Class<Point>("Point")({ x: Int, at: S.Date, n: S.FiniteFromString }) {}

const asInput = (x) => ({ actions: [action({ input: { x } })] })
const asResult = (x) => ({ actions: [action({ output: Struct({ x }) })] })

/** Whether the change breaks as input and as a result, and then the same for the way back. */
const judge = (before, now) =>
  [asInput, asResult]
    .flatMap((app) => [breaks(app(before), app(now)), breaks(app(now), app(before))])
    .map((found) => found.length > 0)

const wider = {
  "a bound": [between(1, 5), between(0, 9)],
  "an exclusive bound": [S.Finite.check(S.isGreaterThan(0)), S.Finite.check(S.isGreaterThanOrEqualTo(0))],
  "an exclusive upper bound": [S.Finite.check(S.isLessThan(0)), S.Finite.check(S.isLessThanOrEqualTo(0))],
  "a length": [Text.check(S.isMaxLength(5)), Text.check(S.isBetweenLength(0, 6))],
  "an integer": [Int, S.Finite],
  "a finite number": [S.Finite, S.Number],
  "a pattern": [Text.check(S.isPattern(/^a/)), Text],
  "a format": [Input.Email, Text],
  "a template": [S.TemplateLiteral(["a", Int]), Text],
  literals: [S.Literals(["a", "b"]), S.Literals(["c", "b", "a"])],
  "literals within bounds": [S.Literals([1, 2]), between(1, 5)],
  null: [Text, S.NullOr(Text)],
  anything: [Struct({ a: Int }), S.Unknown],
  "a key that may be left out": [Int, optional(Int)],
  items: [S.NonEmptyArray(Int), S.Array(S.Finite)],
  "a tuple": [S.Tuple([Int]), S.Tuple([Int, optionalKey(Text)])],
  "a tuple that becomes a list": [S.Tuple([Int, Int]), S.Array(Int)],
  "a tuple's end": [S.TupleWithRest(S.Tuple([]), [Text, Int]), S.TupleWithRest(S.Tuple([]), [Text, S.Finite])],
  "a record": [S.Record(Text, Int), S.Record(Text, S.NullOr(Int))],
  "a tagged union": [
    Union([tagged("A"), tagged("B", { n: Int })]),
    Union([tagged("C"), tagged("B", { n: S.Finite }), tagged("A")]),
  ],
  "a union with no tags": [
    Union([Struct({ a: Int }), Struct({ b: Int })]),
    Union([Struct({ a: S.Finite }), Struct({ b: Int })]),
  ],
  recursion: [tree(Int), tree(S.Finite)],
  "recursion of another period": [tree(Int), Odd],
  "a bound behind a transformation": [transformed(between(1, 5)), transformed(between(1, 9))],
  "a bound inside a secret": [S.Redacted(Text.check(S.isMinLength(8))), S.Redacted(Text)],
  "a bound inside an Option": [S.OptionFromNullOr(between(1, 2)), S.OptionFromNullOr(Int)],
  "a bound under a default": [Input.withDefault(between(1, 2), 1), Input.withDefault(Int, 1)],
}

test.for(Object.entries(wider))("widening %s breaks results, and narrowing it breaks input", ([, [narrow, wide]]) => {
  expect(judge(narrow, wide)).toEqual([false, true, true, false])
})

const other = {
  "a type": [Text, Int],
  "a pattern": [Text.check(S.isPattern(/^a/)), Text.check(S.isPattern(/^a|b/))],
  "a filter with no name": [filtered((text) => text.length > 2), filtered((text) => text.length > 3)],
  "a filter of numbers": [Int.check(S.makeFilter((n) => n % 2 === 0)), Int.check(S.makeFilter((n) => n % 3 === 0))],
  "the name of an optional field": [Struct({ note: optional(Text) }), Struct({ remark: optional(Text) })],
  "an encoded key": [
    Struct({ a: Int }).pipe(S.encodeKeys({ a: "b" })),
    Struct({ a: Int }).pipe(S.encodeKeys({ a: "c" })),
  ],
  "an encoding": [S.Uint8ArrayFromBase64, S.Uint8ArrayFromHex],
  "a transformation": [Text, transformed(S.Finite)],
  "text to a time": [Text, S.Date],
  "what a check of the whole sees": [ordered({ a: Int }), ordered({ a: S.Finite })],
  "JSON inside text": [S.fromJsonString(Struct({ a: Int })), S.fromJsonString(Struct({ b: Int }))],
  "a struct to a record": [Struct({ a: Int }), S.Record(Text, Int)],
}

test.for(Object.entries(other))("changing %s breaks both, either way", ([, [before, now]]) => {
  expect(judge(before, now)).toEqual([true, true, true, true])
})

const same = {
  "a description": [Int, Int.annotate({ description: "How many" })],
  "a brand": [Text, Text.pipe(S.brand("Id"))],
  "a class for a struct": [Struct({ n: S.FiniteFromString, at: S.Date, x: Int }), Point],
  "another type of time": [S.Date, S.DateTimeUtc],
  "an enum for literals": [S.Literals(["b", "a"]), S.Enum({ A: "a", B: "b" })],
  "two bounds for one": [between(1, 5), Int.check(S.isLessThanOrEqualTo(5), S.isGreaterThanOrEqualTo(1))],
  "a filter that is written again": [filtered((text) => text.length > 2), filtered((text) => text.length >= 3)],
}

test.for(Object.entries(same))("%s is no change", ([, [before, now]]) => {
  expect(take(asInput(now))).toEqual(take(asInput(before)))
})

test("whatever has not changed is not reported, beside what has", () => {
  const all = () => Object.values({ ...wider, ...other, ...same }).flat()
  const fields = Object.fromEntries(all().map((schema, index) => [`f${index}`, schema]))
  const app = (more) => ({ jobs: [action({ input: { ...fields, ...more }, output: Struct({ ...fields, ...more }) })] })
  expect(changes(app({}), app({ a: optional(Int) })).map(({ path }) => path)).toEqual(["input.a", "output.a"])
})

test("each change has its place and a sentence", () => {
  const before = Struct({
    lines: S.Array(Struct({ count: between(1, 9), unit: S.Literals(["g", "kg"]) })),
    tree: tree(Int),
  })
  const now = Struct({
    lines: S.Array(Struct({ count: between(1, 5), unit: S.Literals(["g", "t"]) })),
    tree: tree(Text),
  })
  expect(changes(asInput(before), asInput(now)).map(({ path, message }) => `${path}: ${message}`)).toEqual([
    "input.x.lines[].count: It must now be at most 5. This can break callers.",
    'input.x.lines[].unit: It can no longer be "kg". This can break callers.',
    "input.x.tree.children[].value: It was a number, and is now text. This can break callers.",
    "input.x.tree.value: It was a number, and is now text. This can break callers.",
    'input.x.lines[].unit: It can now be "t".',
  ])
})

test("a new member that would take the values of a later one breaks input", () => {
  const Full = Struct({ id: Int, note: Text })
  const Bare = Struct({ id: Int })
  expect(breaks(asInput(Full), asInput(Union([Full, Bare])))).toEqual([])
  expect(breaks(asInput(Full), asInput(Union([Bare, Full])))).toEqual([expect.stringContaining("input.x.note")])
  expect(breaks(asInput(S.Json), asInput(Union([Bare, S.Json])))).not.toEqual([])
  expect(breaks(asInput(Full), asInput(Union([S.OptionFromNullOr(Bare), Full])))).not.toEqual([])
  expect(breaks(asInput(Text), asInput(Union([S.Date, Text])))).not.toEqual([])
  expect(breaks(asInput(Int), asInput(Union([Int, S.Finite], { mode: "oneOf" })))).not.toEqual([])
})

test("a changed default breaks input, and one that is computed or secret is not written down", () => {
  const defaulted = (value) => Int.pipe(S.withDecodingDefaultKey(value))
  const message = "a input.x: The default was 1, and is now 2. This can break callers."
  expect(breaks(asInput(Input.withDefault(Int, 1)), asInput(Input.withDefault(Int, 2)))).toEqual([message])
  expect(breaks(asInput(defaulted(Effect.succeed(1))), asInput(defaulted(Effect.succeed(2))))).toEqual([message])
  expect(judge(Int, Input.withDefault(Int, 1))).toEqual([false, true, false, false])
  expect(take(asInput(defaulted(Effect.sync(Math.random)))).actions.a.input.fields.x.default).toBe("computed")
  const secret = S.RedactedFromValue(Text).pipe(S.withDecodingDefaultKey(Effect.succeed("hunter2")))
  expect(JSON.stringify(take(asInput(secret)))).not.toContain("hunter2")
})

test("fields may have the names that every object or a snapshot has", () => {
  const named = (type) => Struct({ kind: S.Literal("ref"), name: Text, constructor: type, ["__proto__"]: type })
  expect(breaks(asInput(named(Int)), asInput(named(Text)))).toHaveLength(2)
  expect(breaks(asInput(Struct({ a: Int })), asInput(Struct({ a: Int, toString: Int })))).toHaveLength(1)
})

test("a schema that is made anew at each level is refused", () => {
  const endless = () => Struct({ next: optional(S.suspend(endless)) })
  expect(() => take(asInput(endless()))).toThrow('the schema of "next" has no end')
})
