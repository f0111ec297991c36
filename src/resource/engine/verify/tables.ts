/** Compares models with what their databases say, and gathers every problem. */
import * as Effect from "effect/Effect"
import type { Column } from "../../../core/toolkit/columns/column.ts"
import { checkTargets, isJoinable } from "../paths.ts"
import type { Join, Table, TableLink } from "../table.ts"
import { checkColumns } from "./columns.ts"
import { type Finding, VerifyError } from "./error.ts"
import { checkRelation } from "./relations.ts"
import { checkRows } from "./rows.ts"
import { checkWrites } from "./writes.ts"

const listLinks = ({ visible }: Table): Array<Join> =>
  [...(visible.links.values() as Iterable<TableLink>)].filter((link) => link.load === undefined)

/** The fields that a nested `create` fills, from these tables or from those that they lead to. */
const listParentKeys = (tables: ReadonlyArray<Table>): Set<Column> => {
  const parents = tables.flatMap((table) => [table, ...listLinks(table).map((link) => link.to())])
  const nested = parents.flatMap((table) => listLinks(table).filter(({ name }) => table.options.nested?.includes(name)))
  return new Set(nested.flatMap((link) => link.other()))
}

const warn = (unchecked: string): Effect.Effect<void> =>
  Effect.logWarning(`Resource.verify has not checked ${unchecked}`)

const checkTable = Effect.fnUntraced(function* (
  table: Table,
  parentKeys: ReadonlySet<Column>,
): Effect.fn.Return<Array<Finding>, unknown> {
  const { name, storedName, options } = table
  const database = yield* table.connect
  const { inspect } = database
  if (!inspect) {
    yield* warn(`${name}: the ${options.driver.name} driver has no catalogue`)
    return []
  }
  const facts = yield* inspect(storedName, [...table.columns.values()])
  if (!facts) return [{ message: `There is no table ${storedName}` }]
  if (!facts.isComplete)
    yield* warn(`all of ${name}: ${options.driver.name} has only indexes, a validator and the first rows to go by`)

  const findings = [
    ...checkColumns(table, facts),
    ...(yield* checkRows(database, table, facts)),
    ...checkWrites(table, facts, parentKeys),
  ]
  for (const link of listLinks(table)) {
    if (isJoinable(table, link)) {
      const causes = yield* checkRelation(inspect, table, facts, link)
      findings.push(...causes.map((message) => ({ field: link.name, message })))
    } else if (link.through) yield* warn(`the join table of ${name}.${link.name}: it is in another database`)
  }
  return findings
})

export const verifyTables = Effect.fnUntraced(function* (
  tables: ReadonlyArray<Table>,
): Effect.fn.Return<void, unknown> {
  for (const table of tables) checkTargets(table)
  const parentKeys = listParentKeys(tables)
  const problems: Array<VerifyError["problems"][number]> = []
  for (const table of new Set(tables)) {
    for (const finding of yield* checkTable(table, parentKeys)) problems.push({ resource: table.name, ...finding })
  }
  if (problems.length === 0) return
  const lines = problems.map(({ resource, field, message }) => `- ${resource}${field ? `.${field}` : ""}: ${message}`)
  return yield* new VerifyError({ message: ["These models do not fit their tables:", ...lines].join("\n"), problems })
})
