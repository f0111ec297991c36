/** What callers know of each action. A resource and its contract are both made from these, so they agree. */
import * as Record from "effect/Record"
import * as Schema from "effect/Schema"
import type * as Action from "../../core/Action.ts"
import { Conflict, NotFound } from "../../core/errors.ts"
import { markConditional } from "../../core/toolkit/versions.ts"
import { fieldOf } from "../../criteria/of.ts"
import { makePageSchema } from "../../criteria/toolkit/schemas.ts"
import type { Read, Write } from "../types.ts"
import type { Outline } from "./outline.ts"
import { keyFields, newFields, ownRow, patchFields, readRow, writable } from "./schemas.ts"

const reads: ReadonlyArray<string> = ["list", "find", "count", "get"]
const writes: ReadonlyArray<string> = ["create", "insert", "update", "replace", "remove"]
const byId: ReadonlyArray<string> = ["get", "update", "replace", "remove"]

export const isRead = (action: string): boolean => reads.includes(action)

export const groupOf = (action: Read | Write): "read" | "write" => (isRead(action) ? "read" : "write")

export const isActionOrGroup = (name: string): boolean => [...reads, ...writes, "read", "write"].includes(name)

interface Signature {
  readonly description: string
  readonly hints: { readonly readOnly: boolean; readonly destructive: boolean }
  readonly input: Schema.Struct.Fields
  readonly strict: boolean | undefined
  readonly output: Schema.Top
  readonly errors: ReadonlyArray<typeof NotFound | typeof Conflict>
}

type Parts = Readonly<Record<string, readonly [description: string, input: Schema.Struct.Fields, output: Schema.Top]>>

const partsOfReads = (outline: Outline): Parts => {
  const { owner, name, visible } = outline
  const criteria = fieldOf(visible, `${owner}: criteria`)
  const row = readRow(outline)
  return {
    list: [`List a page of ${name}, with the total`, { criteria }, makePageSchema(row)],
    find: [`Find one page of ${name}`, { criteria }, Schema.Array(row)],
    count: [`Count ${name}`, { criteria }, Schema.Int],
    get: [`Get one of ${name}`, { ...keyFields(outline), criteria }, row],
  }
}

const partsOfWrites = (outline: Outline): Parts => {
  const { name } = outline
  const id = keyFields(outline)
  const own = ownRow(outline)
  const created = newFields(writable(outline, true))
  const changeable = writable(outline, false)
  return {
    create: [`Add one to ${name}`, created, own],
    insert: [`Add many to ${name}: all or none`, { items: Schema.Array(Schema.Struct(created)) }, Schema.Array(own)],
    update: [`Change some fields of one of ${name}`, { ...id, ...patchFields(changeable) }, own],
    replace: [`Replace one of ${name}`, { ...id, ...newFields(changeable) }, own],
    remove: [`Remove one of ${name}`, id, Schema.Void],
  }
}

/** The nine, or the four reads. `make` turns each signature into an action or a contract. */
export const membersOf = (
  outline: Outline,
  make: (name: string, signature: Signature, key: Read | Write) => Action.Any,
): Readonly<Record<string, Action.Any>> => {
  const parts = { ...partsOfReads(outline), ...(outline.options.readOnly !== true && partsOfWrites(outline)) }
  return Record.map(parts, ([description, input, output], key) => {
    const errors = [...(byId.includes(key) ? [NotFound] : []), ...(isRead(key) ? [] : [Conflict])]
    const hints = { readOnly: isRead(key), destructive: !isRead(key) && byId.includes(key) }
    const signature = { description, hints, input, strict: outline.options.strict, output, errors }
    const made = make(`${outline.name}.${key}`, signature, key as Read | Write)
    return hints.destructive ? markConditional(made) : made
  })
}
