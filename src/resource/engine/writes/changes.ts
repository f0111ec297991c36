/** What follows a write, in its transaction: the checks of the whole row, the callbacks and the events. */
import * as Effect from "effect/Effect"
import * as Record from "effect/Record"
import * as Schema from "effect/Schema"
import * as SchemaParser from "effect/SchemaParser"
import { invalid, listIssues } from "../../../core/toolkit/input.ts"
import * as Events from "../../../events/Events.ts"
import type { Erased } from "../../../shared/erased.ts"
import type { Change } from "../../types/spec.ts"
import type { Row } from "../reads/selection.ts"
import type { Table } from "../table.ts"
import { outsideScope } from "./leaving.ts"

/** Whether anything has to see each row that changes. */
export const isWatched = ({ options: { on, events, schema } }: Table, change: Change): boolean =>
  Boolean(
    on?.[change] || on?.changed || events?.emit || events?.broadcast || (change !== "removed" && schema.ast.checks),
  )

const withoutHidden = ({ options }: Table, row: Row): Row =>
  Record.filter(row, (_, name) => !options.writeOnly?.includes(name))

export const toVisible = ({ visible }: Table, row: Row): Row =>
  Record.filter(row, (_, name) => visible.columns.has(name))

export const notifyChanged = (table: Table, before: Row | undefined, after: Row | undefined): Erased =>
  table.options.on?.changed?.({
    before: before && withoutHidden(table, before),
    after: after && withoutHidden(table, after),
  }) ?? Effect.void

/** The callback and the events of one kind of change. */
export const notify = Effect.fnUntraced(function* (table: Table, change: Change, row: Row) {
  const { on, events } = table.options
  const event = table.events[change]
  const shown = withoutHidden(table, row)
  yield* on?.[change]?.(shown) ?? Effect.void
  if (!events) return
  const payload = yield* Effect.orDie(
    SchemaParser.encodeUnknownEffect(event.payload as unknown as Schema.Codec<Row>)(shown),
  )
  if (events.emit) yield* Events.emit(event, payload) as Erased
  if (events.broadcast) yield* Events.broadcast(event, payload)
})

/** Checks the row as it was read back after a write, and tells of the change. With `isSame`, nothing was written. */
export const finish = Effect.fnUntraced(function* (
  table: Table,
  before: Row | undefined,
  row: Row | undefined,
  isSame = false,
) {
  if (!row) return yield* outsideScope(table)
  // A check across fields can be made only on the whole row.
  const { schema } = table.options
  if (schema.ast.checks) {
    yield* Effect.mapError(SchemaParser.decodeUnknownEffect(Schema.toType(schema))(row), (issue) =>
      invalid(listIssues(issue)),
    )
  }
  if (!isSame) yield* notifyChanged(table, before, row)
  yield* notify(table, before ? "updated" : "created", row)
  return toVisible(table, row)
})
