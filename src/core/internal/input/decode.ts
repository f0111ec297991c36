/** The first stage: whatever form the input came in, one checked value or one error that lists every problem. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Predicate from "effect/Predicate"
import * as Record from "effect/Record"
import type * as SchemaIssue from "effect/SchemaIssue"
import { InvalidInput } from "../../errors.ts"
import type { Limits } from "../../Limits.ts"
import type { Definition } from "../action/definition.ts"
import type * as files from "./files.ts"
import { formatIssue, invalid, invalidAt, type Issue, listIssues } from "./issues.ts"
import { isDeeperThan, parseJson, type ReadContext, readJson, tooDeep } from "./json.ts"
import { mayHaveRoundedIntegers, noteRoundedIntegers } from "./rounding.ts"
import { findFileInfo, listMembers, type Property } from "./shape.ts"
import { addText, parseFieldName, groupLists, readText, type TextNode } from "./text.ts"

/** One place that input came from. */
export type Source =
  | {
      /** A parsed JSON object. */
      readonly json: unknown
    }
  | {
      /** A JSON object as text, not yet parsed. */
      readonly jsonText: string
    }
  | {
      /** Values for `Input.File` and `Input.Stream` fields. A repeated key gives a list. */
      readonly files: ReadonlyArray<readonly [key: string, value: files.File | files.Stream]>
    }
  | {
      /** Keys and text values, as in a query, a form or flags. */
      readonly text: ReadonlyArray<readonly [key: string, value: string]>
    }

const toInvalid = (issue: SchemaIssue.Issue): InvalidInput => invalid(listIssues(issue))

/** Input from code in the process. */
export const decodeDirect = (definition: Definition, input: unknown): Effect.Effect<unknown, InvalidInput> =>
  Effect.mapErrorEager(definition.codecs.decodeInput()(input === undefined ? {} : input), toInvalid)

/** Input that this library encoded, so hidden fields count. */
export const decodeBaked = (definition: Definition, input: unknown): Effect.Effect<unknown, InvalidInput> =>
  Effect.mapErrorEager(definition.codecs.decodeInputJson()(input), toInvalid)

type Fields = ReadonlyMap<string, Property>

/** The winning form of each field, and the text parameters that belong to none. */
interface Gathered {
  readonly given: Map<string, { readonly json: unknown } | TextNode>
  query: Record<string, string | Array<string>> | undefined
}

const noQuery = (): NonNullable<Gathered["query"]> => Object.create(null)

function assertJsonObject(json: unknown, limits: Limits, mayBeDeep = true): asserts json is Record<string, unknown> {
  if (!Predicate.isObject(json)) throw invalidAt([], "Expected a JSON object")
  if (mayBeDeep && isDeeperThan(json, limits.depth)) throw invalidAt([], tooDeep(limits))
}

const gatherJson = (fields: Fields, json: unknown, { given }: Gathered, { limits, issues }: ReadContext): void => {
  assertJsonObject(json, limits)
  for (const { name, hidden, ifNull } of fields.values()) {
    if (hidden || !Object.hasOwn(json, name)) continue
    if (ifNull && json[name] === null) issues.push({ path: [name], message: ifNull })
    given.set(name, { json: json[name] })
  }
}

const gatherJsonText = (fields: Fields, text: string, gathered: Gathered, context: ReadContext): void => {
  gatherJson(fields, parseJson(text, []), gathered, context)
  const visible = new Map([...fields].filter(([, { hidden }]) => !hidden))
  noteRoundedIntegers({ kind: "object", fields: visible, rest: undefined }, text, [], context.issues)
}

const gatherFiles = (fields: Fields, pairs: ReadonlyArray<readonly [string, unknown]>, { given }: Gathered): void => {
  for (const [name, values] of groupLists(pairs)) {
    const field = fields.get(name) ?? fields.get(parseFieldName(name))
    if (!field || field.hidden) continue
    if (field.name !== name) throw invalidAt([field.name], "Malformed key: name a file's part a, a[] or a[0]")
    const many = findFileInfo(field)?.many
    if (!many && values.length > 1) throw invalidAt([name], "Expected one file, not a list")
    given.set(name, { json: many ? values : values[0] })
  }
}

export const tooManyFields = ({ fields }: Limits): string => `More than ${fields} fields (the limit "fields")`

const gatherText = (
  fields: Fields,
  pairs: ReadonlyArray<readonly [string, string]>,
  gathered: Gathered,
  context: ReadContext,
): void => {
  const { given } = gathered
  const nodes = new Map<string, TextNode>()
  if (pairs.length > context.limits.fields) throw invalidAt([], tooManyFields(context.limits))
  for (const [key, value] of pairs) {
    const field = fields.get(key) ?? fields.get(parseFieldName(key))
    if (field?.hidden) continue
    if (!field || field.fromQuery) {
      const query = (gathered.query ??= noQuery())
      const earlier = query[key]
      if (Array.isArray(earlier)) earlier.push(value)
      else query[key] = earlier === undefined ? value : [earlier, value]
      if (field) given.delete(field.name)
      continue
    }
    const node = nodes.get(field.name) ?? { values: [] }
    nodes.set(field.name, node)
    given.set(field.name, node)
    addText(node, field.name, key.slice(field.name.length), value, context)
  }
}

const check = (
  definition: Definition,
  json: unknown,
  readIssues: ReadonlyArray<Issue>,
): Effect.Effect<unknown, InvalidInput> => {
  const decoded = definition.codecs.decodeInputJson()(json)
  if (Exit.isExit(decoded) && Exit.isSuccess(decoded) && readIssues.length === 0) return decoded as Exit.Exit<unknown>
  const failWith = (found: ReadonlyArray<Issue>): Effect.Effect<never, InvalidInput> => {
    const fields = definition.codecs.fields()
    // Where reading the text has failed, the decoder's issue at the same path is a duplicate.
    const seen = new Set(readIssues.map(({ path }) => JSON.stringify(path)))
    const isNew = ({ path }: Issue): boolean => !path.some((_, i) => seen.has(JSON.stringify(path.slice(0, i + 1))))
    const issues = seen.size === 0 ? found : [...readIssues, ...found.filter(isNew)]
    const shown = issues.flatMap(({ path, message, tag }) => {
      const field = fields.get(path[0] as string)
      // JSON's null stands for an omitted field, but a message that offered it would mislead.
      const takesNull = !field || path.length > 1 || listMembers(field.shape).some(({ kind }) => kind === "null")
      return field?.hidden ? [] : [{ path, tag, message: takesNull ? message : message.replace(/ \| null$/, "") }]
    })
    if (shown.length > 0) return Effect.fail(invalid(shown))
    const problems = issues.map(formatIssue).join("; ")
    return Effect.die(new Error(`A hidden field needs a default, or its key in the context's meta: ${problems}`))
  }
  const checked = Effect.catchEager(decoded, (issue) => failWith(listIssues(issue)))
  return readIssues.length === 0 ? checked : Effect.flatMap(checked, () => failWith([]))
}

/** The usual request: one JSON body, which the compiled decoder can take as it is. */
const decodeJsonText = (definition: Definition, text: string, limits: Limits): Effect.Effect<unknown, InvalidInput> => {
  let json: unknown
  try {
    json = parseJson(text, [])
    // Each level takes two characters.
    assertJsonObject(json, limits, text.length > 2 * limits.depth)
  } catch (error) {
    return Effect.fail(error as InvalidInput)
  }
  return check(definition, json, [])
}

/** Input from outside. Where two sources give a field, the later one wins. */
export const decodeSources = (
  definition: Definition,
  sources: ReadonlyArray<Source>,
  limits: Limits,
): Effect.Effect<unknown, InvalidInput> => {
  const only = sources.length === 1 ? sources[0] : undefined
  if (only && "jsonText" in only && definition.codecs.takesPlainJson() && !mayHaveRoundedIntegers(only.jsonText))
    return decodeJsonText(definition, only.jsonText, limits)
  const fields = definition.codecs.fields()
  const context: ReadContext = { limits, issues: [] }
  const gathered: Gathered = { given: new Map(), query: undefined }
  try {
    for (const source of sources) {
      if ("text" in source) gatherText(fields, source.text, gathered, context)
      else if ("files" in source) gatherFiles(fields, source.files, gathered)
      else if ("json" in source) gatherJson(fields, source.json, gathered, context)
      else gatherJsonText(fields, source.jsonText, gathered, context)
    }
  } catch (error) {
    return error instanceof InvalidInput ? Effect.fail(error) : Effect.die(error)
  }

  const json: Record<string, unknown> = {}
  let built: Effect.Effect<void> | undefined
  for (const { name, shape, optional, hidden, fromQuery } of fields.values()) {
    const given = gathered.given.get(name)
    if (given) {
      const value =
        "json" in given
          ? readJson(shape, given.json, [name], context)
          : readText(shape, given, optional, [name], context)
      if (value !== undefined) Record.assignProperty(json, name, value)
    } else if (fromQuery && !hidden) {
      const build = Effect.match(fromQuery(gathered.query ?? noQuery(), name), {
        onSuccess: (value) => Record.assignProperty(json, name, value),
        onFailure: ({ issues, message }) => {
          context.issues.push(...(issues.length > 0 ? issues : [{ path: [name], message }]))
        },
      })
      built = built ? Effect.andThen(built, build) : build
    }
  }
  return built
    ? Effect.flatMap(built, () => check(definition, json, context.issues))
    : check(definition, json, context.issues)
}

/** Google's JSON style echoes the caller's `context` parameter. */
export const findContextParameter = (sources: ReadonlyArray<Source>): string | undefined => {
  for (const source of sources) {
    if ("text" in source) for (const [key, value] of source.text) if (key === "context") return value
  }
  return undefined
}
