// A client that gives up on an idempotent call will repeat it, so the first one has to count.
import { Deferred, Effect, Fiber, Layer, Schema } from "effect"
import { Action, ActionContext } from "stagecraft"
import { Http } from "stagecraft/http"
import { Idempotency, Policy } from "stagecraft/policies"
import { describe, expect, onTestFinished, test } from "vitest"
import { onEachDatabase } from "../support/databases.ts"
import { forTest, serving, silent } from "../support/effects.ts"
import { hosts } from "../support/hosts.ts"
import { eventually } from "../support/processes.ts"
import { sqlLayer } from "../support/sql.ts"

const paying = (options = {}) => {
  const events: Array<string> = []
  const note = (event) => Effect.sync(() => events.push(event))
  const gate = Deferred.makeUnsafe<void>()
  const pay = Action.make("pay", {
    output: Schema.Int,
    rules: [() => Effect.asVoid(Effect.addFinalizer(() => note("closed")))],
    execute: () =>
      Effect.all([note("charged"), Deferred.await(gate), note("booked"), ActionContext.defer(note("mailed"))]).pipe(
        Effect.onInterrupt(() => note("interrupted")),
        Effect.as(7),
      ),
  }).pipe(Policy.idempotent(options))
  const hears = (event) => eventually(() => expect(events).toContain(event))
  return { pay, events, hears, open: () => Deferred.doneUnsafe(gate, Effect.void) }
}

const post = (url, signal?) => fetch(`${url}/pay`, { method: "POST", headers: { "idempotency-key": "k" }, signal })

const leave = async (url, hears) => {
  const leaving = new AbortController()
  post(url, leaving.signal).catch(() => {})
  await hears("charged")
  leaving.abort()
  await Effect.runPromise(Effect.sleep(100))
}

const paysOnce = async (host, store, options?) => {
  const { pay, events, hears, open } = paying(options)
  const { url, close } = await hosts[host](Http.api([Http.post("/pay", pay)]), Layer.merge(store, silent))
  onTestFinished(close)
  await leave(url, hears)
  expect(events).toEqual(["charged"])
  open()
  await hears("mailed")
  const repeat = await post(url)
  expect([await repeat.json(), repeat.headers.get("idempotent-replayed")]).toEqual([7, "true"])
  expect(events.filter((event) => event !== "closed")).toEqual(["charged", "booked", "mailed"])
}

test.for(Object.keys(hosts))("it pays once on %s", (host) => paysOnce(host, Idempotency.layerMemory))

describe.for([true, false])("with transaction: %s", (transaction) => {
  onEachDatabase((url) => {
    test("it pays once", () =>
      paysOnce("Http.serve", Layer.provide(Idempotency.layerSql(), sqlLayer(url)), { transaction }))
  })
})

test("a timeout still stops the work, also after the client has left", async () => {
  const { pay, hears } = paying()
  const api = Http.api([Http.post("/pay", pay.pipe(Policy.timeout(600)))])
  const server = await serving(api, Layer.merge(Idempotency.layerMemory, silent))
  await leave(server.url, hears)
  await hears("interrupted")
  expect((await post(server.url)).status).toBe(504)
})

test("so does the end of the server's grace", async () => {
  const { pay, events, hears } = paying()
  const store = Layer.succeedContext(await (await forTest(Idempotency.layerMemory)).context())
  const server = await serving(Http.api([Http.post("/pay", pay)]), store, { grace: 100 })
  await leave(server.url, hears)
  await server.runtime.dispose()
  expect(events).toEqual(["charged", "interrupted", "closed"])
})

test("a repeat that leaves while it waits never runs", async () => {
  let runs = 0
  const failing = Action.make("pay", {
    execute: () => Effect.suspend(() => (runs++, Effect.delay(Effect.die("Broken"), 100))),
  }).pipe(Policy.idempotent({ key: () => "k" }))
  const { runPromise, runFork } = await forTest(Layer.merge(Idempotency.layerMemory, silent))
  const [first, repeat] = [runFork(failing()), runFork(failing())]
  await runPromise(Effect.all([Effect.sleep(20), Fiber.interrupt(repeat), Fiber.await(first), Effect.sleep(20)]))
  expect(runs).toBe(1)
})
