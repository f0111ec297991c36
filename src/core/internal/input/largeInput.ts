/**
 * Effect reports one issue or all of them, and all of a megabyte of wrong items would fill the heap. So a large value is
 * decoded up to its first issue, and the others are looked for part by part, until there are enough to list.
 */
import { isArrayNonEmpty } from "effect/Array"
import * as Effect from "effect/Effect"
import { memoize } from "effect/Function"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import type * as SchemaIssue from "effect/SchemaIssue"
import * as SchemaParser from "effect/SchemaParser"
import { isPlain } from "../../../shared/plain.ts"
import { type Issue, type IssuePath, listIssues, mostListed, toSchemaIssue } from "./issues.ts"

type AST = SchemaAST.AST
type Decode = (value: unknown, options?: SchemaAST.ParseOptions) => Effect.Effect<unknown, SchemaIssue.Issue>
type Part = readonly [key: string | number, ast: AST, value: unknown]

/** Effect's options for a decoder that stops at the first issue, and for one that goes on. */
interface Modes {
  readonly first: SchemaAST.ParseOptions | undefined
  readonly all: SchemaAST.ParseOptions
}

const lenient: Modes = { first: undefined, all: { errors: "all" } }
const strict: Modes = { first: { onExcessProperty: "error" }, all: { onExcessProperty: "error", errors: "all" } }
const mostValues = 1000

/** What is left of `budget` after one for each value inside. It stops counting below zero. */
const spend = (value: unknown, budget: number): number => {
  // A schema may parse text into many values, as `fromJsonString` does.
  if (typeof value === "string") return budget - (value.length >> 4)
  if (typeof value !== "object" || value === null) return budget
  if (!Array.isArray(value) && !isPlain(value)) return budget
  const items: ReadonlyArray<unknown> = Array.isArray(value) ? value : Object.values(value)
  let left = budget - items.length
  for (let index = 0; index < items.length && left >= 0; index++) left = spend(items[index], left)
  return left
}

const isLarge = (value: unknown): boolean => spend(value, mostValues) < 0

const getDecoder = memoize((ast: AST): Decode =>
  SchemaParser.decodeUnknownEffect(Schema.make<Schema.Codec<unknown>>(ast)),
)

/** The lists or objects among a schema's alternatives that could take the value. */
const findContainers = (ast: AST, value: unknown): ReadonlyArray<SchemaAST.Arrays | SchemaAST.Objects> => {
  const outer = ast.encoding?.at(-1)?.to
  if (outer) return findContainers(outer, value)
  if (ast._tag === "Suspend") return findContainers(ast.thunk(), value)
  if (ast._tag === "Union") return ast.types.flatMap((type) => findContainers(type, value))
  if (ast._tag === "Arrays") return Array.isArray(value) && ast.rest.length < 2 ? [ast] : []
  return ast._tag === "Objects" && Predicate.isObject(value) ? [ast] : []
}

function* listParts(container: SchemaAST.Arrays | SchemaAST.Objects, value: unknown): Iterable<Part> {
  const given = value as Readonly<Record<string | number, unknown>>
  if (container._tag === "Arrays") {
    for (const index of (value as ReadonlyArray<unknown>).keys()) {
      const type = container.elements[index] ?? container.rest[0]
      if (type) yield [index, type, given[index]]
    }
    return
  }
  for (const field of container.propertySignatures) {
    const name = String(field.name)
    if (Object.hasOwn(given, name)) yield [name, field.type, given[name]]
  }
  const [rest] = container.indexSignatures
  if (rest?.parameter._tag !== "String" || container.propertySignatures.length > 0) return
  for (const key in given) yield [key, rest.type, given[key]]
}

const listMissing = (container: SchemaAST.Arrays | SchemaAST.Objects, value: unknown): ReadonlyArray<string> =>
  container._tag === "Objects"
    ? container.propertySignatures
        .filter(
          ({ name, type }) => !Object.hasOwn(value as object, name) && !SchemaAST.isOptional(SchemaAST.toEncoded(type)),
        )
        .map(({ name }) => String(name))
    : []

const collect = Effect.fnUntraced(function* (
  ast: AST,
  value: unknown,
  path: IssuePath,
  found: Array<Issue>,
  modes: Modes,
): Effect.fn.Return<void> {
  const large = isLarge(value)
  const [container, other] = large ? findContainers(ast, value) : []
  if (!container || other) {
    const result = yield* Effect.result(getDecoder(ast)(value, large ? modes.first : modes.all))
    if (result._tag === "Failure") found.push(...listIssues(result.failure, path).slice(0, mostListed))
    return
  }
  for (const name of listMissing(container, value)) found.push({ path: [...path, name], message: "Required" })
  for (const [key, type, item] of listParts(container, value)) {
    if (found.length >= mostListed) return
    yield* collect(type, item, [...path, key], found, modes)
  }
})

/** Decodes a value, and fails with as many of its issues as an error lists. */
export const listingIssues =
  (ast: AST, decode: Decode, isStrict = false) =>
  (value: unknown): Effect.Effect<unknown, SchemaIssue.Issue> => {
    const modes = isStrict ? strict : lenient
    if (!isLarge(value)) return decode(value, modes.all)
    return Effect.catchEager(decode(value, modes.first), (first) => {
      const found: Array<Issue> = []
      // A check of a whole list is none of its parts'.
      const orFirst = (): SchemaIssue.Issue => (isArrayNonEmpty(found) ? toSchemaIssue(ast, found) : first)
      return Effect.andThen(collect(ast, value, [], found, modes), Effect.failSync(orFirst))
    })
  }
