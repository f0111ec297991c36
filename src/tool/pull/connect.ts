/** From a URL to its database's tables. No failure that leaves here holds the URL or its password. */
import { statSync } from "node:fs"
import { unescape } from "node:querystring"
import { fileURLToPath } from "node:url"
import * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import * as Redacted from "effect/Redacted"
import { SqlClient } from "effect/sql/SqlClient"
import { Conflict, NotFound } from "../../core/errors.ts"
import { installCommand } from "../installation.ts"
import { readAllTables, type Table } from "./catalog.ts"

interface Driver {
  readonly name: string
  readonly open: (address: string) => Promise<Layer.Layer<SqlClient, unknown>>
}

const sqlite: Driver = {
  name: "@effect/sql-sqlite-node",
  open: async (filename) => (await import("@effect/sql-sqlite-node/SqliteClient")).layer({ filename, readonly: true }),
}

const postgres: Driver = {
  name: "@effect/sql-pg",
  open: async (url) => (await import("@effect/sql-pg/PgClient")).layer({ url: Redacted.make(url) }),
}

const mysql: Driver = {
  name: "@effect/sql-mysql2",
  open: async (url) => (await import("@effect/sql-mysql2/MysqlClient")).layer({ url: Redacted.make(url) }),
}

const chooseServerDriver = (url: string): Driver | undefined => {
  if (/^postgres(ql)?:\/\//i.test(url)) return postgres
  return /^(mysql|mariadb):\/\//i.test(url) ? mysql : undefined
}

/** What is wrong with the URL, in words that do not repeat it. */
export const checkUrl = (url: string): string | undefined => {
  const server = chooseServerDriver(url)
  if (/^mongodb(\+srv)?:/i.test(url)) return "MongoDB has no tables to read a schema from. Write its models by hand"
  if (!server) {
    return url === "" || /^(?!(sqlite3?|file):)[\w+:]+:\/\//i.test(url)
      ? "Expected postgres://…, mysql://… or the path of a SQLite file"
      : undefined
  }
  // With a bare / ? or # in the password, a part of it would be taken for the host, and be sent to a name server.
  if (!URL.canParse(url) || /^\w+:\/\/[^/?#]*[/?#].*@/s.test(url))
    return "Expected a URL such as postgres://user:password@host/database. Percent-encode any @ / ? or # in its parts"
  return server === mysql && new URL(url).pathname.length < 2 ? "Name the database: mysql://host/database" : undefined
}

const toPath = (url: string): string => {
  if (/^file:\/\//i.test(url)) return fileURLToPath(url)
  return /^(sqlite3?|file):/i.test(url) ? unescape(url.replace(/^\w+:(\/\/)?|\?.*/g, "")) : url
}

const findFile = (url: string): Effect.Effect<string, NotFound> =>
  Effect.try(() => (statSync(toPath(url)).isFile() ? toPath(url) : undefined)).pipe(
    Effect.filterOrFail((path) => path !== undefined),
    Effect.mapError(() => {
      // It may be a mistyped URL, or another tool's connection string.
      const place = /[@=:]/.test(url.replace(/^(sqlite3?|file):/i, "")) ? "that path" : url
      return new NotFound({ message: `There is no SQLite file at ${place}` })
    }),
  )

/** Yarn gives the code that CommonJS has. */
const isNotInstalled = (error: unknown): boolean =>
  /^(ERR_)?MODULE_NOT_FOUND$/.test((error as { readonly code?: string }).code ?? "")

/** Drivers wrap the error that names the cause. */
const findReason = (error: unknown): string => {
  const { cause, errors, message } = Object(error) as Partial<AggregateError>
  const inner: unknown = cause ?? errors?.[0]
  return (inner === undefined ? "" : findReason(inner)) || (message ?? "")
}

const hidePassword = (text: string, url: string): string => {
  if (!chooseServerDriver(url)) return text
  const { password, searchParams } = new URL(url)
  const others = [...searchParams].filter(([name]) => /pass|pwd/i.test(name)).map(([, value]) => value)
  return [password, unescape(password), ...others]
    .filter(Boolean)
    .reduce((rest, secret) => rest.replaceAll(secret, "***"), text)
}

export const readTables: (url: string) => Effect.Effect<Array<Table>, NotFound | Conflict> = Effect.fnUntraced(
  function* (url: string) {
    const driver = chooseServerDriver(url) ?? sqlite
    const address = driver === sqlite ? yield* findFile(url) : url
    const failure = (error: unknown): Conflict =>
      new Conflict({ message: `The database could not be read: ${hidePassword(findReason(error), url)}` })
    const layer = yield* Effect.tryPromise({
      try: () => driver.open(address),
      catch: (error) =>
        isNotInstalled(error)
          ? new NotFound({
              message: `This database needs its driver: ${installCommand(driver.name)}`,
            })
          : failure(error),
    })
    // Defects too: a driver's own error may carry the URL.
    return yield* Effect.catchCause(Effect.provide(SqlClient.use(readAllTables), layer), (cause) =>
      Effect.fail(failure(Cause.squash(cause))),
    )
  },
)
