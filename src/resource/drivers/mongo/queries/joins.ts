/** The stages that reach the documents of another collection. */
import * as Arr from "effect/Array"
import type { Document } from "mongodb"
import type { Column } from "../../../../core/toolkit/columns/column.ts"
import { findIdType } from "../../../../criteria/toolkit/bson.ts"
import type { Join } from "../../../driver.ts"
import { getField } from "../documents/read.ts"

/** From one collection to the next. The columns of `own` are equal to those of `other`, which are in `collection`. */
export interface Hop {
  readonly collection: string
  readonly own: ReadonlyArray<Column>
  readonly other: ReadonlyArray<Column>
}

export const listHops = (link: Join): readonly [Hop, Hop?] => {
  const { own, through } = link
  const { storedName, key } = link.to()
  if (!through) return [{ collection: storedName, own, other: link.other() }]
  return [
    { collection: through.table, own, other: link.other() },
    { collection: storedName, own: through.to(), other: key },
  ]
}

/** Fields that a pipeline adds. No document is written with one. */
export const scratch = (name: string | number): string => `_stagecraft_${name}`

/** An expression for a field as it is read: an id as its text. */
export const readAsText = (column: Column): Document => {
  const input = `$${getField(column)}`
  return { $cond: [{ $in: [{ $type: input }, ["objectId", "binData"]] }, { $toString: input }, input] }
}

/** An expression for the values that count as equal to a key. One program may store as text what is another's ObjectId. */
const listKeyForms = (own: Column, other: Column): Array<unknown> => {
  const input = `$${getField(own)}`
  const type = findIdType(other)
  if (own.kind !== "text" || (type && type === findIdType(own))) return [input]
  const to = type === "UUID" ? { to: { type: "binData", subtype: 4 }, format: "uuid" } : { to: "objectId" }
  return [input, readAsText(own), { $convert: { input, ...to, onError: input } }]
}

/** Sets `as` to what `pipeline` makes of the documents that the hop leads to. */
export const lookUp = (
  { collection, own, other }: Hop,
  pipeline: ReadonlyArray<Document>,
  as: string,
): Array<Document> => {
  const parts = Arr.zipWith(own, other, (from, to) => ({ forms: listKeyForms(from, to), field: getField(to) }))
  // The last part of a key tells most rows apart. It alone can go by an index.
  const last = parts.at(-1)
  const rest = parts.slice(0, -1)
  // MongoDB would join null to null.
  const areGiven = Object.fromEntries(parts.map(({ field }) => [field, { $ne: null }]))
  const areEqual = rest.map(({ field }, index) => ({ $in: [`$${field}`, `$$part${index}`] }))
  return [
    { $set: { [as]: last?.forms } },
    {
      $lookup: {
        from: collection,
        localField: as,
        foreignField: last?.field,
        let: Object.fromEntries(rest.map(({ forms }, index) => [`part${index}`, forms])),
        pipeline: [{ $match: { ...areGiven, ...(rest.length > 0 && { $expr: { $and: areEqual } }) } }, ...pipeline],
        as,
      },
    },
  ]
}
