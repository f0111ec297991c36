// What is shared, between two real processes.
import { Effect } from "effect"
import { SqlClient } from "effect/sql"
import { beforeAll, describe, expect, test } from "vitest"
import { onEachDatabase } from "../support/databases.ts"
import { forSuite } from "../support/effects.ts"
import { runNode, startNode } from "../support/processes.ts"
import { freshPrefix } from "../support/redis.ts"
import { services } from "../support/services.ts"
import { sqlLayer } from "../support/sql.ts"

const fixture = "test/policies/node.fixture.ts"

describe.runIf(services.redis)("with Redis", () =>
  onEachDatabase(
    (url) => {
      const env = { DATABASE_URL: url, REDIS_URL: services.redis, PREFIX: freshPrefix() }
      const runtime = forSuite(sqlLayer(url))
      const query = (text) =>
        runtime.runPromise(SqlClient.SqlClient.use((sql) => Effect.map(sql.unsafe(text), ({ length }) => length)))
      let nodes: Array<string>
      const post = (node, path, key = "") =>
        fetch(`${nodes[node % 2]}/${path}`, { method: "POST", headers: key ? { "idempotency-key": key } : {} })
      const many = (count, path, key?) => Promise.all(Array.from({ length: count }, (_, node) => post(node, path, key)))
      const bodies = async (responses) =>
        new Set(await Promise.all((await responses).map((response) => response.text())))

      beforeAll(async () => {
        await query("CREATE TABLE payments (n INT)")
        const servers = [0, 1].map(() => startNode(fixture, [], { env }))
        nodes = await Promise.all(servers.map(async ({ says }) => (await says(/http:\S+/))[0]))
        return () => Promise.all(servers.map(({ stop }) => stop()))
      })

      test("200 requests with one key write one row, and the CLI gets the same answer", async () => {
        const answers = await bodies(many(200, "pay", "one"))
        answers.add((await runNode(fixture, ["pay", "--idempotency-key", "one"], { env })).stdout.trim())
        expect([answers.size, await query("SELECT * FROM payments")]).toEqual([1, 1])
      })

      test("a crash leaves neither the write nor the record", async () => {
        const before = await query("SELECT * FROM payments")
        expect(
          (await runNode(fixture, ["pay", "--idempotency-key", "crash"], { env: { ...env, CRASH: "1" } })).code,
        ).toBeNull()
        expect((await post(0, "pay", "crash")).headers.has("idempotent-replayed")).toBe(false)
        expect(await query("SELECT * FROM payments")).toBe(before + 1)
      })

      test("a write on one clears the cache of the other, and a miss is computed once", async () => {
        const count = async () => (await post(0, "count")).json()
        const before = await count()
        await query("INSERT INTO payments VALUES (2)")
        expect(await count()).toBe(before)
        await post(1, "pay")
        expect(await count()).toBe(before + 2)
        expect((await bodies(many(10, "slow"))).size).toBe(1)
      })

      test("a rate limit and a breaker hold across both", async () => {
        expect((await many(40, "limited")).filter(({ ok }) => ok)).toHaveLength(10)
        expect(
          [await post(0, "broken"), await post(0, "broken"), await post(1, "broken")].map(({ status }) => status),
        ).toEqual([500, 500, 503])
      })
    },
    ["postgres", "mysql"],
  ),
)
