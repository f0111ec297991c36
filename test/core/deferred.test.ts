import { Effect, Layer } from "effect"
import { Action, ActionContext, Unavailable } from "stagecraft"
import { Http } from "stagecraft/http"
import { Policy } from "stagecraft/policies"
import { Ws } from "stagecraft/ws"
import { expect, test } from "vitest"
import { captureLogs, serving, silent } from "../support/effects.ts"
import { connect } from "../support/sockets.ts"
import { sqlLayer } from "../support/sql.ts"

const deferring = (work) => Action.make("later", { execute: () => ActionContext.defer(work as Effect.Effect<void>) })

test("work that a rollback dropped can be deferred again under its key", async () => {
  let [attempts, runs] = [0, 0]
  const action = Action.make("save", {
    execute: () =>
      Effect.andThen(
        ActionContext.defer(
          Effect.sync(() => runs++),
          { once: "mail" },
        ),
        () => (++attempts < 2 ? Effect.fail(new Unavailable()) : Effect.void),
      ),
  }).pipe(Policy.transactional(), Policy.retry({ delay: 1 }))
  await Effect.runPromise(Effect.provide(action(), sqlLayer(":memory:")))
  expect([attempts, runs]).toEqual([2, 1])
})

test("work that never ends is interrupted when the grace time does", async () => {
  const [logs, action] = [captureLogs(), deferring(Effect.never)]
  const server = await serving(Http.api([Http.get("/", action)]), logs.layer, {
    grace: 100,
    routes: Ws.layer([action]),
  })
  await server("/")
  await (await connect(`${server.url}/ws`)).call("later")
  await server.runtime.dispose()
  expect(logs.lines.map(({ text }) => text)).toEqual([
    expect.stringContaining("the grace is over"),
    "Deferred work was interrupted",
    "Deferred work was interrupted",
  ])
})

test("a socket's deferred work takes no place of a call, outlives the socket, and gets the grace time", async () => {
  let done = 0
  const routes = Ws.layer(
    [
      deferring(
        Effect.delay(
          Effect.sync(() => done++),
          800,
        ),
      ),
    ],
    { maxCalls: 1 },
  )
  const server = await serving(Http.api([]), Layer.fresh(silent), { routes })
  const client = await connect(`${server.url}/ws`)
  for (const _ of [1, 2, 3]) expect((await client.call("later")).result).toBeNull()
  client.socket.terminate()
  await server.runtime.dispose()
  expect(done).toBe(3)
})
