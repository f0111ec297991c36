/** A collection's indexes. */
import type { Db, Document } from "mongodb"
import type { Column } from "../../../core/toolkit/columns/column.ts"
import { getField } from "./documents/read.ts"

const namespaceNotFound = 26

export const listIndexes = (db: Db, collection: string): Promise<Array<Document>> =>
  db
    .collection(collection)
    .listIndexes()
    .toArray()
    .catch((error: { readonly code?: number }) => (error.code === namespaceNotFound ? [] : Promise.reject(error)))

export const toUniqueKeys = (
  columns: ReadonlyArray<Column>,
  indexes: ReadonlyArray<Document>,
): Array<Array<Column>> => {
  const findColumn = (field: string): Column | undefined => columns.find((column) => getField(column) === field)
  return indexes
    .filter(({ name, unique, partialFilterExpression }) => name === "_id_" || (unique && !partialFilterExpression))
    .map(({ key }) => Object.keys(key as Document).map(findColumn))
    .filter((key) => key.every((column) => column !== undefined))
}
