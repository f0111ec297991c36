/** Input from outside, from the places that it came from to one JSON object. Nothing is checked against a schema yet. */
import * as Predicate from "effect/Predicate"
import * as Record from "effect/Record"
import type { Limits } from "../../Limits.ts"
import type { Definition } from "../action/definition.ts"
import type * as files from "./files.ts"
import { invalidAt, type Issue, mostListed } from "./issues.ts"
import { isDeeperThan, parseJson, type ReadContext, readJson, tooDeep } from "./json.ts"
import { noteRoundedIntegers } from "./rounding.ts"
import { findFileInfo, type Property } from "./shape.ts"
import { addText, groupLists, parseFieldName, readText, type TextNode } from "./text.ts"
import { describeUnknownField } from "./unknownFields.ts"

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

type Fields = ReadonlyMap<string, Property>

/** The winning form of each field, and the text parameters that belong to none. */
interface Gathered {
  readonly given: Map<string, { readonly json: unknown } | TextNode>
  query: Record<string, string | Array<string>> | undefined
}

export const noQuery = (): NonNullable<Gathered["query"]> => Object.create(null)

export function assertJsonObject(
  json: unknown,
  limits: Limits,
  mayBeDeep = true,
): asserts json is Record<string, unknown> {
  if (!Predicate.isObject(json)) throw invalidAt([], "Expected a JSON object")
  if (mayBeDeep && isDeeperThan(json, limits.depth)) throw invalidAt([], tooDeep(limits))
}

const listVisible = (fields: Fields): Array<string> =>
  [...fields.values()].flatMap(({ name, hidden }) => (hidden ? [] : name))

/** A hidden field gets the answer of one that does not exist. */
export const noteUnknown = (
  fields: Fields,
  names: Iterable<string>,
  issues: Array<Issue>,
  alsoKnown: ReadonlyArray<string> = [],
): void => {
  const known = [...listVisible(fields), ...alsoKnown]
  for (const name of names) {
    if (issues.length >= mostListed) return
    if (!known.includes(name)) issues.push({ path: [name], message: describeUnknownField(name, known), tag: "unknown" })
  }
}

const gatherJson = (fields: Fields, json: unknown, { given }: Gathered, context: ReadContext): void => {
  const { limits, issues, isStrict } = context
  assertJsonObject(json, limits)
  if (isStrict) noteUnknown(fields, Object.keys(json), issues)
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

const gatherFiles = (
  fields: Fields,
  pairs: ReadonlyArray<readonly [string, unknown]>,
  { given }: Gathered,
  context: ReadContext,
): void => {
  for (const [name, values] of groupLists(pairs)) {
    const field = fields.get(name) ?? fields.get(parseFieldName(name))
    if (!field || field.hidden) {
      if (context.isStrict) noteUnknown(fields, [name], context.issues)
      continue
    }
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
    if (field?.hidden) {
      if (context.isStrict) noteUnknown(fields, [key], context.issues)
      continue
    }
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

export interface Read extends Pick<Gathered, "query"> {
  readonly json: Record<string, unknown>
  readonly issues: Array<Issue>
  /** The fields that are still to be made from `query`. */
  readonly unbuilt: ReadonlyArray<Property>
}

/** Where two sources give a field, the later one wins. Throws `InvalidInput`. */
export const readSources = ({ codecs, isStrict }: Definition, sources: ReadonlyArray<Source>, limits: Limits): Read => {
  const fields = codecs.fields()
  const context: ReadContext = { limits, issues: [], isStrict }
  const gathered: Gathered = { given: new Map(), query: undefined }
  for (const source of sources) {
    if ("text" in source) gatherText(fields, source.text, gathered, context)
    else if ("files" in source) gatherFiles(fields, source.files, gathered, context)
    else if ("json" in source) gatherJson(fields, source.json, gathered, context)
    else gatherJsonText(fields, source.jsonText, gathered, context)
  }

  const json: Record<string, unknown> = {}
  const unbuilt: Array<Property> = []
  for (const field of fields.values()) {
    const { name, shape, optional, hidden, fromQuery } = field
    const given = gathered.given.get(name)
    if (!given) {
      if (fromQuery && !hidden) unbuilt.push(field)
      continue
    }
    const value =
      "json" in given ? readJson(shape, given.json, [name], context) : readText(shape, given, optional, [name], context)
    if (value !== undefined) Record.assignProperty(json, name, value)
  }
  return { json, issues: context.issues, query: gathered.query, unbuilt }
}
