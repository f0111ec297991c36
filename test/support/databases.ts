import { join } from "node:path"
import { Effect } from "effect"
import { SqlClient } from "effect/sql"
import { afterAll, beforeAll, describe } from "vitest"
import { scratch } from "./files.ts"
import { services } from "./services.ts"
import { sqlLayer } from "./sql.ts"

const isTitled = (task, kind: string): boolean =>
  task.fullTestName?.toLowerCase().includes(kind) || task.tasks?.some((inner) => isTitled(inner, kind))

/** The URL of an empty database that lasts as long as the suite. */
export const freshDatabase = (kind: string, options = kind === "mysql" ? "CHARACTER SET utf8mb4" : ""): string => {
  if (kind === "sqlite") return join(scratch(), "test.sqlite")
  const server = services[kind] ?? "none://"
  const name = `stagecraft_${crypto.randomUUID().slice(0, 8)}`
  const admin = (text) => () =>
    Effect.runPromise(
      SqlClient.SqlClient.use((sql) => sql.unsafe(text).unprepared).pipe(Effect.provide(sqlLayer(server))),
    )
  // oxlint-disable-next-line no-empty-pattern -- Vitest reads the pattern.
  beforeAll(({}, suite) => {
    if (!isTitled(suite, kind)) throw new Error(`Put ${kind} in the title, or npm run test:server misses these tests`)
  })
  beforeAll(admin(`CREATE DATABASE ${name} ${options}`))
  afterAll(admin(`DROP DATABASE ${name}${kind === "postgres" ? " WITH (FORCE)" : ""}`))
  return Object.assign(new URL(server), { pathname: `/${name}` }).href
}

export const onEachDatabase = (suite: (url: string, kind: string) => void, kinds = ["sqlite", "postgres", "mysql"]) => {
  for (const kind of kinds) {
    describe.skipIf(kind !== "sqlite" && !services[kind])(`on ${kind}`, () => suite(freshDatabase(kind), kind))
  }
}
