/** `stagecraft pull`: a model and a resource for each table of a database. */
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import * as Schema from "effect/Schema"
import * as Action from "../../core/Action.ts"
import { Conflict, NotFound } from "../../core/errors.ts"
import { onDisk, writeNew, Written } from "../files.ts"
import { hasIndexes, listPaths, writeIndexes } from "../indexes.ts"
import { readTables, checkUrl } from "./connect.ts"
import { literal } from "./names.ts"
import { type Note, planTables } from "./plan.ts"
import { readProject } from "./project.ts"
import { findRelations } from "./relations.ts"
import { renderTable } from "./source.ts"

export const pull = Action.make("pull", {
  description: "Write a model and a resource for each table of a database. None is exposed",
  input: {
    url: Schema.RedactedFromValue(Schema.String)
      .annotate({ description: "postgres://…, mysql://… or the path of a SQLite file" })
      .check(Schema.makeFilter((url) => checkUrl(Redacted.value(url)))),
  },
  output: Written,
  errors: [NotFound, Conflict],
  execute: Effect.fnUntraced(function* ({ url }) {
    const paths = (yield* onDisk(hasIndexes)) ? yield* listPaths : undefined
    const tables = yield* readTables(Redacted.value(url))
    if (tables.length === 0)
      return yield* new NotFound({ message: "The database has no tables that this user can see" })

    const notes: Array<string> = []
    const note: Note = (table, text) => void notes.push(`${literal(table.name)} ${text}`)
    const plans = planTables(tables, yield* onDisk(readProject), note)
    const relations = Map.groupBy(findRelations(plans, note), ({ owner }) => owner)
    const fresh = plans.filter(({ isNew }) => isNew)
    const files = fresh.flatMap((plan) => Object.entries(renderTable(plan, relations.get(plan) ?? [])))

    const added = yield* writeNew(".", Object.fromEntries(files))
    const indexes = paths ? yield* writeIndexes([...paths, ...added]) : []
    const next =
      fresh.length === 0
        ? "There is no new table to write."
        : `Wrote ${fresh.length} of ${tables.length} tables and views. None is exposed. ` +
          "Next: give them rules and a SqlClient for this database, then list them in routes or commands."
    return { wrote: [...added, ...indexes], notes: notes.sort(), next }
  }),
})
