/** A signed-in GET of 20 scoped rows from PostgreSQL, with JWT and CORS, and the tokens of a thousand users in turn. */
import assert from "node:assert/strict"
import { randomBytes } from "node:crypto"
import { Effect } from "effect"
import { SqlClient } from "effect/sql"
import { sqlLayer, withDatabase } from "./support/databases.ts"
import { origin, signToken } from "./support/deployed.ts"
import { requestRate } from "./support/load.ts"
import { pin, start } from "./support/processes.ts"
import { interleave, ratio } from "./support/report.ts"
import { freePort } from "./support/servers.ts"

const secret = randomBytes(32).toString("hex")
const path = `/todos?criteria=${encodeURIComponent('{"where":{"done":false},"sort":["-id"],"limit":20}')}`
const makeHeaders = (user: number): Record<string, string> => ({
  origin,
  authorization: `Bearer ${signToken("HS256", secret, { sub: `user-${user}` })}`,
})
const makeRequest = (user: number): Buffer => {
  const lines = Object.entries(makeHeaders(user)).map(([name, value]) => `${name}: ${value}\r\n`)
  return Buffer.from(`GET ${path} HTTP/1.1\r\nhost: localhost\r\n${lines.join("")}\r\n`)
}
const requests = Array.from({ length: 1000 }, (_, user) => makeRequest(user))

const fill = Effect.gen(function* () {
  const sql = yield* SqlClient.SqlClient
  yield* sql`CREATE TABLE todos (
    id INT PRIMARY KEY, owner TEXT NOT NULL, title TEXT NOT NULL, done BOOLEAN NOT NULL, created_at TIMESTAMPTZ NOT NULL)`
  yield* sql`INSERT INTO todos SELECT n, 'user-' || n % 1000, 'Thing to do ' || n, n % 3 = 0, now() - n * interval '1 minute'
    FROM generate_series(1, 100000) n`
  yield* sql`CREATE INDEX ON todos (owner, id)`
  yield* sql`ANALYZE todos`
})

await withDatabase("postgres", async (url) => {
  await Effect.runPromise(Effect.provide(fill, sqlLayer(url)))
  const enter = async (file: string) => {
    const port = await freePort()
    const child = await start(file, [String(port), url, secret], [], "ignore")
    pin(child.process, 0)
    const address = `http://127.0.0.1:${port}${path}`
    assert.equal((await fetch(address)).status, 401)
    const response = await fetch(address, { headers: makeHeaders(7) })
    assert.equal(response.headers.get("access-control-allow-origin"), origin)
    const rows = (await response.json()) as Array<unknown>
    return { rows, measure: () => requestRate(port, requests, '"done":false', 400), stop: child.stop }
  }
  pin(process, 1)
  const ours = await enter("apps/signedIn.ts")
  const fastify = await enter("peers/signedIn.ts")
  assert.equal(ours.rows.length, 20)
  assert.deepEqual(ours.rows, fastify.rows)
  const rates = await interleave(41, { ours: ours.measure, fastify: fastify.measure })
  ratio("A scoped page of 20 / Fastify with pg", rates.ours, rates.fastify, "requests/s", { least: 0.7 })
  await Promise.all([ours.stop(), fastify.stop()])
})
