/** What follows a write, in its transaction: the checks of the whole row, the callbacks and the events. */
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as SchemaParser from "effect/SchemaParser"
import { invalid, listIssues } from "../../../core/toolkit/input.ts"
import * as Events from "../../../events/Events.ts"
import type { Step } from "../../../shared/step.ts"
import type { Change } from "../../spec.ts"
import type { Row } from "../reads/selection.ts"
import type { Table } from "../table.ts"
import { outsideScope } from "./leaving.ts"

/** Whether anything has to see each row that changes. */
export const isWatched = ({ options: { on, events } }: Table, change: Change): boolean =>
  Boolean(on?.[change] ?? (events?.emit || events?.broadcast))

export const notifyChange = Effect.fnUntraced(function* (
  { visible, options, events }: Table,
  change: Change,
  row: Row,
) {
  const only = (has: (name: string) => boolean): Row =>
    Object.fromEntries(Object.entries(row).filter(([name]) => has(name)))
  const event = events[change]
  const shown = only((name) => !options.writeOnly?.includes(name))
  yield* options.on?.[change]?.(shown) ?? Effect.void
  if (options.events) {
    const payload = yield* Effect.orDie(
      SchemaParser.encodeUnknownEffect(event.payload as unknown as Schema.Codec<Row>)(shown),
    )
    if (options.events.emit) yield* Events.emit(event, payload) as Step
    if (options.events.broadcast) yield* Events.broadcast(event, payload)
  }
  return only((name) => visible.columns.has(name))
})

/** Checks the row as it was read back after the write, and tells of the change. */
export const finish = Effect.fnUntraced(function* (table: Table, row: Row | undefined, change: Change) {
  if (!row) return yield* outsideScope(table)
  // A check across fields can be made only on the whole row.
  const { schema } = table.options
  if (schema.ast.checks) {
    yield* Effect.mapError(SchemaParser.decodeUnknownEffect(Schema.toType(schema))(row), (issue) =>
      invalid(listIssues(issue)),
    )
  }
  return yield* notifyChange(table, change, row)
})
