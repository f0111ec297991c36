/** The one place that asks a client which database it has. Other code asks for what that database can do. */
import type { SqlClient } from "effect/sql/SqlClient"

export interface ByDatabase<A> {
  readonly sqlite: A
  readonly postgres: A
  /** MariaDB too. */
  readonly mysql: A
}

export const chooseForDatabase = <A>(sql: SqlClient, choices: ByDatabase<A>): A =>
  sql.onDialectOrElse({
    sqlite: () => choices.sqlite,
    pg: () => choices.postgres,
    mysql: () => choices.mysql,
    orElse: (): never => {
      throw new TypeError("Stagecraft runs on SQLite, PostgreSQL and MySQL")
    },
  })
