import { Effect, Layer } from "effect"
import { SqlClient } from "effect/sql"
import { Policy } from "stagecraft/policies"
import { Memory } from "stagecraft/resource"
import { describe } from "vitest"
import { onEachDatabase } from "./databases.ts"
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

/** The drivers that are not SQL. */
export const onOtherDrivers = (suite: (backend: Backend) => void) => {
  describe("on memory", () => suite(memoryBackend))
}

export const onEachDriver = (suite: (backend: Backend) => void) => {
  onEachDatabase((url, kind) => suite(sqlBackend(url, kind)))
  onOtherDrivers(suite)
}
