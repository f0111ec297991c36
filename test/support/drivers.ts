import { Effect, Layer } from "effect"
import { SqlClient } from "effect/sql"
import { Mongo } from "stagecraft/mongo"
import { Policy } from "stagecraft/policies"
import { Memory } from "stagecraft/resource"
import { describe } from "vitest"
import { onEachDatabase } from "./databases.ts"
import { onMongo } from "./mongo.ts"
import { sqlLayer } from "./sql.ts"

/** A table, in terms that every driver has. A column is its SQL, where "serial" is a generated id. */
export interface Table extends Memory.TableOptions {
  columns: Record<string, string>
  /** Only SQL has them. */
  foreignKey?: string
}

export interface Backend {
  kind: string
  isSql?: boolean
  /** To spread into a resource's options. */
  options: {}
  /** A database with these tables, all empty. */
  layer: (tables: Record<string, Table>) => Layer.Layer<SqlClient.SqlClient, unknown>
  transactional: () => ReturnType<typeof sqlTransactional>
}

const sqlTransactional = () => Policy.transactional()

export const sqlBackend = (url: string, kind: string): Backend => {
  const types = {
    sqlite: { serial: "INTEGER PRIMARY KEY", time: "TEXT", json: "TEXT", bytes: "BLOB" },
    postgres: { serial: "SERIAL PRIMARY KEY", time: "TIMESTAMPTZ", json: "JSONB", bytes: "BYTEA" },
    mysql: { serial: "INT AUTO_INCREMENT PRIMARY KEY", time: "DATETIME(3)", json: "JSON", bytes: "BLOB" },
  }[kind]!
  const create = ([name, { columns, foreignKey, primaryKey, unique = [], defaults = {} }]: [string, Table]) => {
    const parts = Object.entries(columns).map(([column, type]) => {
      const initial = column in defaults ? ` DEFAULT '${defaults[column] as string}'` : ""
      return `"${column}" ${types[type] ?? type}${initial}`
    })
    const list = (names) => `("${names.join('", "')}")`
    if (primaryKey) parts.push(`PRIMARY KEY ${list(primaryKey)}`)
    parts.push(...unique.map((names) => `UNIQUE ${list(names)}`))
    if (foreignKey) parts.push(`FOREIGN KEY ${foreignKey}`)
    return `CREATE TABLE "${name}" (${parts.join(", ")})`
  }
  const migrate = (tables: Record<string, Table>) => {
    const drops = Object.keys(tables).map((name) => `DROP TABLE IF EXISTS "${name}"`)
    const texts = [...drops.toReversed(), ...Object.entries(tables).map(create)]
    return SqlClient.SqlClient.use((sql) =>
      Effect.forEach(texts, (text) => sql.unsafe(kind === "mysql" ? text.replaceAll('"', "`") : text).unprepared),
    )
  }
  return {
    kind,
    isSql: true,
    options: {},
    layer: (tables) => Layer.provideMerge(Layer.effectDiscard(migrate(tables)), sqlLayer(url)),
    transactional: sqlTransactional,
  }
}

export const memoryBackend: Backend = {
  kind: "memory",
  options: { driver: Memory.driver },
  layer: (tables) =>
    Memory.layerWith(
      Object.fromEntries(
        Object.entries(tables).map(([name, { columns: _, foreignKey: __, ...options }]) => [name, options]),
      ),
    ) as never,
  transactional: () => Policy.transactional({ driver: Memory.driver }) as never,
}

export const mongoBackend = (url: string): Backend => {
  const migrate = (tables: Record<string, Table>) =>
    Mongo.use(async (db) => {
      for (const name of ["stagecraft_counters", ...Object.keys(tables)]) await db.collection(name).deleteMany()
      for (const [name, { primaryKey, unique = [] }] of Object.entries(tables)) {
        for (const fields of primaryKey ? [primaryKey, ...unique] : unique)
          await db
            .collection(name)
            .createIndex(new Map(fields.map((field) => [field, 1])), { unique: true, sparse: true })
      }
    })
  return {
    kind: "mongodb",
    options: { driver: Mongo.driver },
    layer: (tables) => Layer.provideMerge(Layer.effectDiscard(migrate(tables)), Mongo.layer({ url })) as never,
    transactional: () => Policy.transactional({ driver: Mongo.driver }) as never,
  }
}

/** The drivers that are not SQL. */
export const onOtherDrivers = (suite: (backend: Backend) => void) => {
  describe("on memory", () => suite(memoryBackend))
  onMongo((url) => suite(mongoBackend(url)))
}

export const onEachDriver = (suite: (backend: Backend) => void) => {
  onEachDatabase((url, kind) => suite(sqlBackend(url, kind)))
  onOtherDrivers(suite)
}
