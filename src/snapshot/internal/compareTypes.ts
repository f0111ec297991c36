/** Finds how a type has changed. */
import { compareChecks } from "./compareChecks.ts"
import { type Finding, pairByName, without } from "./findings.ts"
import type { ByName, Field, Type } from "./format.ts"
import { findReader, isSame, listMembers, listParts, makeVisitor, type Tables } from "./members.ts"

export interface Sides {
  /** The `types` of each snapshot. */
  readonly before: ByName<Type>
  readonly now: ByName<Type>
  /** The new code reads what the old has written, as with input. Otherwise the old code reads, as with results. */
  readonly isInput: boolean
}

interface Walk extends Sides {
  readonly tables: Tables
  readonly note: (effect: Finding["effect"], path: string, fact: string) => void
  readonly descend: (before: Type, now: Type, path: string) => void
  /** Compares two members later and once, so that a change in a recursive type is found at its shortest path. */
  readonly pair: (before: Type, now: Type, path: string) => void
}

/** Turns before and now into writer and reader, and back. */
const orient = <A>(isInput: boolean, first: A, second: A): [A, A] => (isInput ? [first, second] : [second, first])

const nouns: Partial<Record<Type["kind"], string>> = {
  any: "any JSON",
  boolean: "a boolean",
  file: "a file",
  list: "a list",
  number: "a number",
  ref: "a recursive type",
  stream: "a stream of bytes",
  time: "a time",
  union: "a union",
}

const show = ({ kind, name, value, fields = {} }: Type): string => {
  if (kind === "literal") return JSON.stringify(value)
  if (kind !== "object") return (kind === "ref" ? undefined : name) ?? nouns[kind] ?? kind
  const tag = Object.entries(fields).find(([, field]) => field.kind === "literal")
  return tag ? `an object whose ${tag[0]} is ${show(tag[1])}` : "an object"
}

const compareField = (before: Field, now: Field, path: string, { isInput, note, descend }: Walk): void => {
  // A result always has the fields that have a default.
  const mayLack = (field: Field): boolean => field.optional === true && (isInput || field.default === undefined)
  if (mayLack(before) && !mayLack(now)) note("narrower", path, "It is now required")
  if (!mayLack(before) && mayLack(now)) note("wider", path, "It is now optional")
  if (isInput && before.optional && now.optional) {
    const change = `The default was ${before.default ?? "none"}, and is now ${now.default ?? "none"}`
    if (before.default !== now.default) note("other", path, change)
    if (before.nullOmits && !now.nullOmits) note("narrower", path, "A null no longer stands for leaving it out")
  }
  descend(before, now, path)
}

const compareObjects = (before: Type, now: Type, path: string, walk: Walk): void => {
  const { note, descend } = walk
  for (const [name, old, current] of pairByName(before.fields, now.fields)) {
    const place = `${path}.${name}`
    if (old && current) compareField(old, current, place, walk)
    // Even an optional one: what is sent in it would be dropped, and what reads it would find nothing.
    else if (!current) note("other", place, "The field was removed")
    else if (before.records) note("other", place, "A key of the record is now a field")
    else if (current.optional) note("harmless", place, "An optional field was added")
    else note("narrower", place, "A required field was added")
  }
  const { records: old = [] } = before
  const { records: current = [] } = now
  if (old.length !== current.length) return note("other", path, "It takes other keys as a record")
  for (const [index, { key, value }] of old.entries()) {
    descend(key, current[index]?.key ?? key, `${path}.(key)`)
    descend(value, current[index]?.value ?? value, `${path}.*`)
  }
}

const getElement = ({ elements, item }: Type, index: number): Field | undefined =>
  elements?.[index] ?? (item && { ...item, optional: true })

const compareLists = (before: Type, now: Type, path: string, walk: Walk): void => {
  const { note, descend } = walk
  const lengths = [before, now].map(({ elements = [] }) => elements.length)
  if (before.of?.length !== now.of?.length || (before.of && lengths[0] !== lengths[1]))
    return note("other", path, "The tuple has other elements")
  for (let index = 0; index < Math.max(...lengths); index++) {
    const old = getElement(before, index)
    const current = getElement(now, index)
    const place = `${path}[${index}]`
    if (old && current) compareField(old, current, place, walk)
    else if (old) note(old.optional ? "narrower" : "other", place, "The element was removed")
    else note(current?.optional ? "wider" : "other", place, "An element was added")
  }
  if (before.item && now.item) descend(before.item, now.item, `${path}[]`)
  else if (before.item) note("narrower", path, "It can no longer have any number of items")
  else if (now.item) note("wider", path, "It can now have any number of items")
}

/** Compares what two members hold. */
const compareContents = (before: Type, now: Type, path: string, walk: Walk): void => {
  const { note, descend } = walk
  const oldParts = listParts(before, walk.before)
  const parts = listParts(now, walk.now)
  if (oldParts && parts) return compareUnions(oldParts, parts, path, walk)
  if (before.fields && now.fields) compareObjects(before, now, path, walk)
  if (before.kind === "list") compareLists(before, now, path, walk)
  for (const [index, part] of before.of?.entries() ?? []) descend(part, now.of?.[index] ?? part, path)
  for (const offer of without(before.offers, now.offers)) note("other", path, `Criteria can no longer ${offer}`)
  for (const offer of without(now.offers, before.offers)) note("harmless", path, `Criteria can now ${offer}`)
}

/** Whether one kind holds every value of the other. */
const holds = (wide: Type, narrow: Type): boolean => {
  if (wide.kind === "any") return !["file", "stream", "criteria"].includes(narrow.kind)
  return narrow.kind === "literal" && wide.kind === (typeof narrow.value === "string" ? "text" : typeof narrow.value)
}

const compareMembers = (before: Type, now: Type, path: string, walk: Walk): void => {
  const { note, descend, isInput, tables } = walk
  const change = `It was ${show(before)}, and is now ${show(now)}`
  const isSameKind =
    before.kind === now.kind && before.value === now.value && (before.kind === "ref" || before.name === now.name)
  if (isSameKind) compareContents(before, now, path, walk)
  else if (holds(now, before)) note("wider", path, change)
  else if (holds(before, now)) note("narrower", path, change)
  else return note("other", path, change)

  for (const { effect, fact } of compareChecks(before, now, path)) note(effect, path, fact)
  // Such a check sees the whole value, so even a new optional field may change its answer.
  const [written, read] = orient(isInput, before, now)
  const isWhole = ["object", "list", "union", "ref", "opaque"].includes(read.kind)
  const isKept = read.checks?.some((check) => written.checks?.includes(check))
  if (isWhole && isKept && !isSame(toContents(written), toContents(read), tables))
    note("other", path, "It has changed under a check of the whole, whose answer cannot be foreseen")

  const [oldSteps, steps] = [before, now].map(({ decoded = [] }) => decoded.map(({ by }) => by).join())
  if (oldSteps !== steps)
    return note("other", path, "It is transformed in another way, whose effect cannot be foreseen")
  for (const [index, { to }] of before.decoded?.entries() ?? []) descend(to, now.decoded?.[index]?.to ?? to, path)
}

const toContents = ({ kind, name, fields, records, elements, item, of }: Type): Type =>
  ({ kind, name, fields, records, elements, item, of }) as Type

const compareUnions = (before: ReadonlyArray<Type>, now: ReadonlyArray<Type>, path: string, walk: Walk): void => {
  const { note, isInput, tables } = walk
  const old = before.flatMap((type) => listMembers(type, walk.before))
  const current = now.flatMap((type) => listMembers(type, walk.now))
  if (old[0] && current[0] && old.length + current.length === 2) return walk.pair(old[0], current[0], path)
  const lose = (type: Type): void => note("narrower", path, `It can no longer be ${show(type)}`)
  const gain = (type: Type): void => note("wider", path, `It can now be ${show(type)}`)
  const [writers, readers] = orient(isInput, old, current)
  const [noteUnread, noteUnwritten] = orient(isInput, lose, gain)
  const unwritten = new Set(readers)
  for (const [index, written] of writers.entries()) {
    const read = findReader(written, writers.slice(0, index), readers, tables)
    if (read) {
      unwritten.delete(read)
      walk.pair(...orient(isInput, written, read), path)
    } else noteUnread(written)
  }
  unwritten.forEach(noteUnwritten)
}

export const compareTypes = (before: Type, now: Type, path: string, sides: Sides): Array<Finding> => {
  const [writer, reader] = orient(sides.isInput, sides.before, sides.now)
  const tables = { writer, reader }
  if (isSame(...orient(sides.isInput, before, now), tables)) return []
  const findings: Array<Finding> = []
  const pending: Array<[Type, Type, string]> = []
  const visit = makeVisitor()
  const walk: Walk = {
    ...sides,
    tables,
    note: (effect, place, fact) => findings.push({ effect, path: place, fact }),
    descend: (old, current, place) => compareUnions([old], [current], place, walk),
    pair: (old, current, place) => {
      if (visit(old, current)) pending.push([old, current, place])
    },
  }
  walk.descend(before, now, path)
  for (const pair of pending) compareMembers(...pair, walk)
  return findings
}
