/** The text of a new resource's files. Its names have been checked, so they need no escaping. */
import type { Database } from "./database.ts"
import type { Files } from "./files.ts"

export const types = {
  text: { schema: "Schema.String", column: "TEXT", samples: ['"first"', '"second"'] },
  integer: { schema: "Schema.Int", column: "INTEGER", samples: ["1", "2"] },
  number: { schema: "Schema.Finite", column: "REAL", samples: ["1.5", "2.5"] },
  boolean: { schema: "Schema.Boolean", column: "BOOLEAN", samples: ["false", "true"] },
  timestamp: {
    schema: "Schema.Date",
    column: "TEXT",
    samples: ['new Date("2030-01-01T09:00Z")', 'new Date("2030-01-02T09:00Z")'],
  },
} as const

export type Type = keyof typeof types

export const toVariable = (name: string): string =>
  name.replace(/[-_](.)/g, (_, letter: string) => letter.toUpperCase())

export const renderResource = (
  name: string,
  columns: ReadonlyArray<readonly [string, Type]>,
  database: Database,
  migrationNumber: number,
): Files => {
  const variable = toVariable(name)
  const model = `${variable.charAt(0).toUpperCase()}${variable.slice(1)}Model`
  const table = name.replaceAll("-", "_")
  const lines = (line: (field: string, type: (typeof types)[Type]) => string): string =>
    columns.map(([field, type]) => line(field, types[type])).join(",\n")

  const isMongo = database === "mongodb"
  const mongoImport = isMongo ? 'import { Mongo } from "stagecraft/mongo"\n' : ""
  const storage = isMongo
    ? `  driver: Mongo.driver,
  // The collection. Its indexes go in indexes.ts.
  table: "${table}",
  id: "id",
  columns: { id: "_id" },`
    : `  table: "${table}",
  id: "id",`

  const migration = {
    [`migrations/${String(migrationNumber).padStart(4, "0")}_${table}.ts`]: `import { SqlClient } from "effect/sql"

// Once this has run anywhere, leave it as it is, and add another migration.
export default SqlClient.SqlClient.use(
  (sql) => sql\`CREATE TABLE "${table}" (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
${lines((field, { column }) => `    "${field}" ${column} NOT NULL`)}
  )\`,
)
`,
  }

  return {
    [`models/${name}.ts`]: `import { Schema } from "effect"
${mongoImport}
export const ${model} = Schema.Struct({
  id: ${isMongo ? "Mongo.ObjectId" : "Schema.Int"},
${lines((field, { schema }) => `  ${field}: ${schema}`)},
})
`,

    ...(isMongo ? {} : migration),

    [`actions/${name}.ts`]: `${mongoImport}import { Resource } from "stagecraft/resource"
import { ${model} } from "../models/${name}.ts"

export const ${variable} = Resource.make("${name}", {
${storage}
  schema: ${model},
  // Once it has a belongsTo, no caller can point a row at one that is outside their scope.
  checkReferences: true,
  // Open to every caller. Put Rule.user(Me, Member) here, and an Authenticator in boot.ts, before others can reach it.
  rules: [],
})
`,

    [`routes/${name}.ts`]: `import { Http } from "stagecraft/http"
import * as actions from "../actions/index.ts"

export default [Http.resource("/${name}", actions.${variable})]
`,

    [`commands/${name}.ts`]: `import * as actions from "../actions/index.ts"

export default actions.${variable}.actions
`,

    [`test/${name}.test.ts`]: `import assert from "node:assert/strict"
import { test } from "node:test"
import * as Effect from "effect/Effect"
import * as actions from "../actions/index.ts"
import { run } from "./support.ts"

const first = {
${lines((field, { samples }) => `  ${field}: ${samples[0]}`)},
}

const second = {
${lines((field, { samples }) => `  ${field}: ${samples[1]}`)},
}

void test("${name} are created, changed, listed and removed", () =>
  run(
    Effect.gen(function* () {
      const { id } = yield* actions.${variable}.create(first)
      assert.deepEqual(yield* actions.${variable}.get({ id }), { id, ...first })

      yield* actions.${variable}.update({ id, ...second })
      assert.deepEqual((yield* actions.${variable}.list()).items, [{ id, ...second }])

      yield* actions.${variable}.remove({ id })
      assert.equal(yield* actions.${variable}.count(), 0)
    }),
  ))
`,
  }
}
