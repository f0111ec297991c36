/** Text from a query, a form or a flag, turned into JSON by the field's shape and never by guessing. */
import * as Record from "effect/Record"
import { expectedTime, normalizeTime } from "../../../shared/time.ts"
import { InvalidInput } from "../../errors.ts"
import { invalidAt, type IssuePath } from "./issues.ts"
import { isDeeperThan, parseJson, type ReadContext, readJson, tooDeep } from "./json.ts"
import { noteRoundedIntegers, tooLargeInteger } from "./rounding.ts"
import { listMembers, type Shape, typeName } from "./shape.ts"
import { hasShape, objectMembers, readByFirstFit } from "./unions.ts"
import { describeUnknownField } from "./unknownFields.ts"

/** The values given for one key, and the keys below it. */
export interface TextNode {
  readonly values: Array<string>
  children?: Map<string, TextNode>
  /** Written `a[]=`, so a value is an item even if it looks like JSON. */
  isList?: true
}

/** The `a` of `a[b].c`. */
export const parseFieldName = (key: string): string => key.replace(/[.[].*/s, "")

/** Splits `a[b].c[]` after its first part into `b`, `c` and an empty name. */
const segment = /\[([^\]]*)\]|\.([^.[]*)/gy

/** Adds a value under the part of its key that follows the field's name. Throws `InvalidInput`. */
export const addText = (root: TextNode, field: string, keyTail: string, value: string, context: ReadContext): void => {
  let node = root
  let depth = 1
  let length = 0
  for (const match of keyTail === "" ? [] : keyTail.matchAll(segment)) {
    if (++depth > context.limits.depth) throw invalidAt([field], tooDeep(context.limits))
    length += match[0].length
    const name = match[1] ?? match[2] ?? ""
    if (name === "" && length === keyTail.length) {
      node.isList = true
      break
    }
    if (match[0] === "[]") throw invalidAt([field], "Malformed key: number the items, as in a[0][b]=")
    const children = (node.children ??= new Map<string, TextNode>())
    node = children.get(name) ?? { values: [] }
    children.set(name, node)
  }
  if (length !== keyTail.length) throw invalidAt([field], "Malformed key: write a[b]=, a.b= or a[]=")
  node.values.push(value)
}

const booleans = new Map([
  ...["true", "1", "yes", "on"].map((word) => [word, true] as const),
  ...["false", "0", "no", "off"].map((word) => [word, false] as const),
])

const literalKinds: Readonly<Record<string, "text" | "number">> = { string: "text", number: "number" }

const decimal = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i

/** It may be rounded to a neighbour, which for an id is another row. */
const isUnsafeInteger = (word: string): boolean => /^[+-]?\d+(\.0*)?$/.test(word) && !Number.isSafeInteger(Number(word))

/** Undefined when the text is no value of this shape. */
const readScalar = (shape: Shape, text: string): unknown => {
  const word = text.trim()
  switch (shape.kind) {
    case "text":
      if (shape.spellsValue && word === "") return undefined
      return shape.complete?.(text) ?? text
    case "any":
      return text
    case "integer":
    case "number":
      if (isUnsafeInteger(word)) return undefined
      return decimal.test(word) ? Number(word) : undefined
    case "bigint":
      return /^[+-]?\d+$/.test(word) ? word.replace("+", "") : undefined
    case "boolean":
      return booleans.get(word.toLowerCase())
    case "time":
      return normalizeTime(word) === undefined ? undefined : text
    case "literal": {
      const kind = literalKinds[typeof shape.value] ?? "boolean"
      return readScalar({ kind }, text) === shape.value ? shape.value : undefined
    }
    default:
      return undefined
  }
}

const expected = (shape: Shape, text = ""): string => {
  const takesNumber = listMembers(shape).some(({ kind }) => kind === "number" || kind === "integer")
  if (takesNumber && isUnsafeInteger(text.trim())) return tooLargeInteger
  if (listMembers(shape).some((member) => member.kind === "time")) return expectedTime
  if (listMembers(shape).some(({ kind }) => kind === "text") && text.trim() === "")
    return "Expected a value, not blank text"
  if (shape.kind === "boolean") return "Expected true or false (or 1/0, yes/no, on/off)"
  return `Expected ${typeName(shape)}`
}

const addIssue = (path: IssuePath, message: string, context: ReadContext): undefined => {
  context.issues.push({ path, message })
  return undefined
}

/** A list of booleans in text may spell them as a single one does: `[1,0]`. */
const readBooleans = (shape: Shape, items: ReadonlyArray<unknown>): ReadonlyArray<unknown> => {
  const shapes = listMembers(shape).flatMap((member) =>
    member.kind === "list" ? [...member.elements, member.rest] : [],
  )
  const kinds = new Set(shapes.flatMap(listMembers).map(({ kind }) => kind))
  kinds.delete("null")
  if (kinds.size !== 1 || !kinds.has("boolean")) return items
  return items.map((item) =>
    typeof item === "object" ? item : (booleans.get(String(item as string).toLowerCase()) ?? item),
  )
}

const readEmbeddedJson = (shape: Shape, text: string, path: IssuePath, context: ReadContext): unknown => {
  const json = parseJson(text, path)
  if (isDeeperThan(json, context.limits.depth - path.length)) return addIssue(path, tooDeep(context.limits), context)
  noteRoundedIntegers(shape, text, path, context.issues)
  return readJson(shape, Array.isArray(json) ? readBooleans(shape, json) : json, path, context)
}

const readOne = (shape: Shape, text: string, path: IssuePath, context: ReadContext): unknown => {
  const members = listMembers(shape)
  const list = members.find((member) => member.kind === "list")
  const opening = text.trimStart()[0]
  const takesText = members.some((member) => member.kind === "text" && !member.spellsValue)
  // Where text is allowed, "null" is text.
  if (!takesText && text.trim() === "null" && members.some(({ kind }) => kind === "null")) return null
  if ((opening === "[" && list) || (opening === "{" && members.some((member) => member.kind === "object"))) {
    try {
      return readEmbeddedJson(shape, text, path, context)
    } catch (error) {
      // "[draft] plan" is a fair item for a list of text, but `["a",` is a slip.
      const isItem = list && listMembers(list.rest).some((item) => item.kind === "text") && !/^\s*\[\s*"/.test(text)
      if (!(error instanceof InvalidInput)) throw error
      if (!takesText && !isItem) return addIssue(path, error.issues[0]?.message ?? error.message, context)
    }
  }
  for (const member of members) {
    const value = member.kind === "null" ? undefined : readScalar(member, text)
    // 1.5 is for a later member of `Int | Finite`, or of `Int | String`.
    if (value !== undefined && (members.length === 1 || hasShape(member, value))) return value
  }
  if (list) return [readOne(list.elements[0] ?? list.rest, text, [...path, 0], context)]
  return addIssue(path, expected(shape, text), context)
}

const missingIndex = "Missing; number the items of a list from 0, with no gap"

/** The values of the keys 0, 1 and so on. Where one is missing, its index: closing the gap would move the rest. */
const inOrderOfIndex = <A>(byIndex: ReadonlyMap<string, A>): Array<A> | number => {
  const values: Array<A> = []
  for (let index = 0; index < byIndex.size; index++) {
    const value = byIndex.get(String(index))
    if (value === undefined) return index
    values.push(value)
  }
  return values
}

/**
 * Pairs by key, where `a[]` and `a[0]` count as `a`, as browsers, axios and qs write a list.
 * Throws `InvalidInput`.
 */
export const groupLists = <A>(pairs: Iterable<readonly [string, A]>): Map<string, Array<A>> => {
  const split = Array.from(pairs, ([key, value]) => {
    const [, name = key, index = ""] = /^(.+)\[(\d*)\]$/s.exec(key) ?? []
    return { name, index, value }
  })
  const lists = new Map<string, Array<A>>()
  for (const [name, items] of Map.groupBy(split, (item) => item.name)) {
    const isNumbered = items.some(({ index }) => index !== "")
    const byIndex = new Map(items.map(({ index, value }, place) => [isNumbered ? index : String(place), value]))
    if (byIndex.size < items.length) throw invalidAt([name], "Two items have one index")
    const values = inOrderOfIndex(byIndex)
    if (typeof values === "number") throw invalidAt([name, values], missingIndex)
    lists.set(name, values)
  }
  return lists
}

const readChildren = (
  shape: Shape,
  children: Map<string, TextNode>,
  path: IssuePath,
  context: ReadContext,
): unknown => {
  const members = listMembers(shape)
  const list = members.find((member) => member.kind === "list")
  if (list && [...children.keys()].every((key) => /^\d+$/.test(key))) {
    const nodes = inOrderOfIndex(children)
    if (typeof nodes === "number") return addIssue([...path, nodes], missingIndex, context)
    return nodes.map((node, i) => readText(list.elements[i] ?? list.rest, node, false, [...path, i], context))
  }
  const objects = objectMembers(members, (key) => children.get(key)?.values[0] ?? children.get(key))
  const free = members.find((member) => member.kind === "any")
  const candidates = objects.length > 0 || !free ? objects : [free]
  if (candidates.length === 0) return addIssue(path, expected(shape), context)
  return readByFirstFit<Shape>(candidates, context.issues, (member, issues) => {
    const object = member.kind === "object" ? member : undefined
    const out: Record<string, unknown> = {}
    for (const [key, node] of children) {
      const field = object?.fields.get(key)
      const inner = field?.shape ?? object?.rest ?? free
      if (!inner && context.isStrict)
        issues.push({ path: [...path, key], message: describeUnknownField(key, [...(object?.fields.keys() ?? [])]) })
      const value = inner && readText(inner, node, field?.optional ?? false, [...path, key], { ...context, issues })
      if (value !== undefined) Record.assignProperty(out, key, value)
    }
    return out
  })
}

/** Undefined when the field counts as absent, or when a problem was noted. */
export const readText = (
  shape: Shape,
  node: TextNode,
  optional: boolean,
  path: IssuePath,
  context: ReadContext,
): unknown => {
  const { values, children } = node
  if (children) {
    if (values.length > 0) return addIssue(path, "Given both as a value and with nested keys", context)
    return readChildren(shape, children, path, context)
  }
  const members = listMembers(shape)
  const [text] = values
  if (text !== undefined && values.length === 1 && !node.isList) {
    if (text.trim() === "" && members.every((member) => readScalar(member, text) === undefined)) {
      if (optional) return undefined
      if (members.some((member) => member.kind === "null")) return null
    }
    return readOne(shape, text, path, context)
  }
  const list = members.find((member) => member.kind === "list")
  if (list) return values.map((text, i) => readOne(list.elements[i] ?? list.rest, text, [...path, i], context))
  if (members.some((member) => member.kind === "any")) return values
  return addIssue(path, "Expected one value, not a list", context)
}
