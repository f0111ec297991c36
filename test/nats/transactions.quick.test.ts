import { Effect, Latch, Layer, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Action, ActionContext } from "stagecraft"
import { Remote } from "stagecraft/nats"
import { Idempotency, Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { describe, expect, test } from "vitest"
import { onEachDatabase } from "../support/databases.ts"
import { forTest, silent } from "../support/effects.ts"
import { services } from "../support/services.ts"
import { sqlLayer } from "../support/sql.ts"

const query = SqlClient.SqlClient.use((sql) => Effect.as(sql`SELECT 1`, "done"))
const output = Schema.String
const read = Action.make("read", { output, execute: () => query })
const write = Action.make("write", {
  output,
  execute: () => SqlClient.SqlClient.use((sql) => sql.withTransaction(query)),
})
const relay = Action.make("relay", { output, execute: () => Remote.call(read, {}) })
const plain = Action.make("plain", { output, execute: () => Effect.as(ActionContext.defer(query), "done") })

describe.runIf(services.nats)("a remote call to this process, from an idempotent action", () =>
  onEachDatabase((url, kind) => {
    const connections = kind === "sqlite" ? 1 : 10
    const app = () =>
      forTest(
        Remote.serve([read, write, relay, plain], { grace: 0 }).pipe(
          Layer.provideMerge([Idempotency.layerSql(), Jobs.layerMemory]),
          Layer.provideMerge([sqlLayer(url), Remote.layer({ servers: services.nats, namespace: crypto.randomUUID() })]),
          Layer.provideMerge(silent),
        ),
      )
    /** Makes its call once its runs hold every connection. */
    const caller = (action: Action.Any, options?: Remote.CallOptions) => {
      const allBegan = Latch.makeUnsafe()
      let began = 0
      const call = Remote.call(action, {}, options) as Effect.Effect<string, unknown, Remote.Connection>
      const execute = () => Effect.andThen(++began >= connections ? allBegan.open : allBegan.await, call)
      return Action.make("outer", { output, execute }).pipe(Policy.idempotent({ key: () => crypto.randomUUID() }))
    }
    const fillPool = async (action: Action.Any, options?: Remote.CallOptions) => {
      const call = Effect.catch(caller(action, options)(), (error) => Effect.succeed(String(error)))
      const all = Effect.replicateEffect(call, connections, { concurrency: "unbounded" })
      return (await app()).runPromise(Effect.timeout(all, "5 seconds"))
    }

    test.each([
      ["a query", read, {}],
      ["a transaction", write, {}],
      ["a query in a further call", relay, {}],
      ["a query sent by way of NATS", read, { preferLocal: false }],
    ] as const)("fails at once if %s would wait for its caller's connection", async (_, action, options) => {
      expect((await fillPool(action, options)).filter((result) => result !== "done")).toEqual([
        expect.stringMatching(/Unavailable.*needs a database connection/),
      ])
    })

    test("completes if it runs no SQL until it has answered", async () => {
      expect(new Set(await fillPool(plain))).toEqual(new Set(["done"]))
    })

    test.skipIf(kind === "sqlite")(
      "completes in each of ten jobs, since the one that fails is tried again",
      async () => {
        const outer = caller(read)
        const job = Effect.flatMap(Jobs.enqueue(outer, {}, { backoff: 10 }), ({ id }) => Jobs.result(outer, id))
        const all = Effect.replicateEffect(job, 10, { concurrency: "unbounded" }).pipe(
          Effect.timeout("5 seconds"),
          Effect.provide(Jobs.worker([outer], { concurrency: 10, grace: 0 })),
        )
        expect(new Set(await (await app()).runPromise(all))).toEqual(new Set(["done"]))
      },
    )
  }),
)
