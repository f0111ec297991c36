/** What callers know of each action. A resource and its contract are both made from these, so they agree. */
import * as Record from "effect/Record"
import * as Schema from "effect/Schema"
import type * as Action from "../../core/Action.ts"
import { Conflict, NotFound } from "../../core/errors.ts"
import { mark } from "../../core/toolkit/actions/marks.ts"
import { makeCriteriaField } from "../../criteria/of.ts"
import { makePageSchema } from "../../criteria/toolkit/schemas.ts"
import type { ActionName } from "../types/actions.ts"
import type { Outline } from "./outline.ts"
import {
  createdRow,
  createFields,
  keyFields,
  newFields,
  ownRow,
  patchFields,
  readRow,
  versionFields,
  writable,
} from "./schemas.ts"
import { makeExactOutput, makeTotalsInput, makeTotalsOutput } from "./totals/signature.ts"

const reads: ReadonlyArray<string> = ["list", "find", "count", "get", "aggregate"]
const writes: ReadonlyArray<string> = ["create", "insert", "update", "replace", "remove", "restore"]
const byId: ReadonlyArray<string> = ["get", "update", "replace", "remove", "restore"]

export const isRead = (action: string): boolean => reads.includes(action)

export const getGroup = (action: ActionName): "read" | "write" => (isRead(action) ? "read" : "write")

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

const makeReadParts = (outline: Outline): Parts => {
  const { owner, name, visible } = outline
  const criteria = makeCriteriaField(visible, `${owner}: criteria`)
  const row = readRow(outline)
  return {
    list: [`List a page of ${name}, with the total`, { criteria }, makePageSchema(row)],
    find: [`Find one page of ${name}`, { criteria }, Schema.Array(row)],
    count: [`Count ${name}`, { criteria }, Schema.Int],
    get: [`Get one of ${name}`, { ...keyFields(outline), criteria }, row],
    ...(outline.options.aggregate && {
      aggregate: [`Count and add up ${name}, by group`, makeTotalsInput(outline), makeTotalsOutput(outline)],
    }),
  }
}

const makeWriteParts = (outline: Outline): Parts => {
  const { name } = outline
  const id = keyFields(outline)
  const own = ownRow(outline)
  const created = createFields(outline)
  const whole = createdRow(outline)
  const changeable = writable(outline, false)
  const which = { ...id, ...versionFields(outline) }
  return {
    create: [`Add one to ${name}`, created, whole],
    insert: [`Add many to ${name}: all or none`, { items: Schema.Array(Schema.Struct(created)) }, Schema.Array(whole)],
    update: [`Change some fields of one of ${name}`, { ...which, ...patchFields(changeable) }, own],
    replace: [`Replace one of ${name}`, { ...which, ...newFields(changeable) }, own],
    remove: [`Remove one of ${name}`, which, Schema.Void],
    ...(outline.removedAt && { restore: [`Bring back one of ${name} that was removed`, which, own] }),
  }
}

/** The nine, or the four reads, and those that options add. `make` turns each signature into an action or a contract. */
export const makeMembers = (
  outline: Outline,
  make: (name: string, signature: Signature, key: ActionName) => Action.Any,
): Readonly<Record<string, Action.Any>> => {
  const parts = { ...makeReadParts(outline), ...(outline.options.readOnly !== true && makeWriteParts(outline)) }
  return Record.map(parts, ([description, input, output], key) => {
    const errors = [...(byId.includes(key) ? [NotFound] : []), ...(isRead(key) ? [] : [Conflict])]
    const hints = { readOnly: isRead(key), destructive: !isRead(key) && byId.includes(key) && key !== "restore" }
    const signature = { description, hints, input, strict: outline.options.strict, output, errors }
    const made = make(`${outline.name}.${key}`, signature, key as ActionName)
    if (key === "aggregate")
      return mark(made, { isRoutable: true, outputFor: (given) => makeExactOutput(outline, given) })
    if (key === "restore") return mark(made, { isRoutable: true, isConditional: true })
    return hints.destructive ? mark(made, { isConditional: true }) : made
  })
}
