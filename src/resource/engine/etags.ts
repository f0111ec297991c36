/** A row's hash, for the ETag of an HTTP route's own action. */
import * as Effect from "effect/Effect"
import * as Record from "effect/Record"
import { checkInnerWrite, checkWrite, replyVersion, routeHeaders } from "../../core/toolkit/versions.ts"
import type { Checked } from "../../criteria/toolkit/parse.ts"
import { digest } from "../../shared/digest.ts"
import type { Erased } from "../../shared/erased.ts"
import type { Row } from "./reads/selection.ts"
import type { Table } from "./table.ts"

/** Of the visible fields alone: a hash of a hidden one would let a caller test guesses at it. */
const hashRow = ({ visible }: Table, row: Row): string =>
  digest(Array.from(visible.columns.values(), (column) => column.toJson(row[column.name]))).slice(0, 24)

/** For the row as a write has locked it. */
export const checkTag =
  (table: Table) =>
  (row: Row): Erased =>
    checkWrite(() => hashRow(table, row))

/** The same for the store, which has no route of its own. */
export const checkTagInStore =
  (table: Table) =>
  (row: Row): Erased =>
    checkInnerWrite(() => hashRow(table, row))

export const tellTag = (table: Table, row: Row): Effect.Effect<void> =>
  Effect.flatMap(routeHeaders, (headers) => (headers ? replyVersion(hashRow(table, row)) : Effect.void))

/** The tag is that of the whole row, whichever fields are asked for. */
export const getWithTag = (table: Table, criteria: Checked, get: (criteria: Checked) => Erased<Row>): Erased<Row> =>
  Effect.flatMap(routeHeaders, (headers) => {
    if (!headers) return get(criteria)
    const { fields } = criteria
    return Effect.flatMap(get({ ...criteria, fields: undefined }), (row) =>
      Effect.as(
        replyVersion(hashRow(table, row)),
        fields ? Record.filter(row, (_, name) => fields.includes(name) || !table.visible.columns.has(name)) : row,
      ),
    )
  })
