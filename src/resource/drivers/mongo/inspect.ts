/** What MongoDB knows of a collection: its indexes, and the fields that its validator requires or forbids. */
import type { Db, Document } from "mongodb"
import type { Column } from "../../../core/toolkit/columns/column.ts"
import type { ColumnFacts, TableFacts } from "../../driver.ts"
import { findFilling } from "./documents/newRow.ts"
import { getField } from "./documents/read.ts"
import { listIndexes, toUniqueKeys } from "./indexes.ts"

interface JsonSchema {
  readonly required?: ReadonlyArray<string>
  readonly properties?: Document
  readonly patternProperties?: Document
  readonly additionalProperties?: unknown
}

const getEnforced = ({ validator, validationLevel, validationAction }: Document = {}): JsonSchema =>
  validationLevel === "off" || validationAction === "warn" ? {} : (validator?.$jsonSchema ?? {})

/** A collection that is not there is made by its first write, with an index on `_id`. */
export const inspect = async (db: Db, collection: string, asked: ReadonlyArray<Column>): Promise<TableFacts> => {
  const [listed] = await db.listCollections({ name: collection }, { nameOnly: false }).toArray()
  const isView = listed?.type === "view"
  const indexes = listed && !isView ? await listIndexes(db, collection) : [{ name: "_id_", key: { _id: 1 } }]
  const { required = [], properties = {}, patternProperties, additionalProperties } = getEnforced(listed?.options)
  const isClosed = additionalProperties === false && !patternProperties

  const toFacts = (name: string, filled: ColumnFacts["filled"]): ColumnFacts => ({
    name,
    declared: "any",
    isNullable: undefined,
    isRequired: required.includes(name) && name !== "_id" && filled !== "default",
    filled,
  })
  const allowed = asked.filter((column) => !isClosed || Object.hasOwn(properties, getField(column)))
  const others = required.filter((name) => !asked.some((column) => getField(column) === name))
  return {
    isView,
    maySample: !isView,
    columns: new Map(
      allowed.map((column) => [column, { ...toFacts(getField(column), findFilling(column)), canHoldField: true }]),
    ),
    otherColumns: others.map((name) => toFacts(name, undefined)),
    uniqueKeys: toUniqueKeys(asked, indexes),
    isComplete: false,
  }
}
