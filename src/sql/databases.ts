/** The one place that asks a client which database it has. Other code asks for what that database can do. */
import type { SqlClient } from "effect/sql/SqlClient"
import type { Capabilities } from "./capabilities.ts"
import { capabilities as mysql } from "./mysql/capabilities.ts"
import { capabilities as postgres } from "./postgres/capabilities.ts"
import { capabilities as sqlite } from "./sqlite/capabilities.ts"

interface ByDatabase<A> {
  readonly sqlite: A
  readonly postgres: A
  /** MariaDB too. */
  readonly mysql: A
}

const refuse = (): never => {
  throw new TypeError("Stagecraft runs on SQLite, PostgreSQL and MySQL")
}

export const chooseForDatabase = <A>(sql: SqlClient, choices: ByDatabase<A>, orElse: () => A = refuse): A =>
  sql.onDialectOrElse({ sqlite: () => choices.sqlite, pg: () => choices.postgres, mysql: () => choices.mysql, orElse })

const capabilities: ByDatabase<Capabilities> = { sqlite, postgres, mysql }

export const getCapabilities = (sql: SqlClient): Capabilities => chooseForDatabase(sql, capabilities)

/** For what works with any client, as a transaction does. Undefined for a database that we do not know. */
export const findCapabilities = (sql: SqlClient): Capabilities | undefined =>
  chooseForDatabase<Capabilities | undefined>(sql, capabilities, () => undefined)
