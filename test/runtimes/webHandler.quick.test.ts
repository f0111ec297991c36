import { setTimeout } from "node:timers/promises"
import { Effect, Layer, Schema, Stream } from "effect"
import { Action, ActionContext, Output } from "stagecraft"
import { Http } from "stagecraft/http"
import { Policy } from "stagecraft/policies"
import { expect, onTestFinished, test, vi } from "vitest"
import { silent } from "../support/effects.ts"

const setUp = (work: Effect.Effect<unknown> = Effect.sleep(30)) => {
  const seen: Array<string> = []
  const see = (text: string) => Effect.sync(() => void seen.push(text))
  const later = ActionContext.defer(Effect.onInterrupt(Effect.andThen(work, see("deferred")), () => see("interrupted")))
  const plain = Action.make("plain", { execute: () => later })
  const items = Action.make("items", {
    output: Output.stream(Schema.Int),
    execute: () => Effect.as(later, Stream.make(1, 2)),
  })
  const handler = Http.webHandler(
    Http.api([Http.get("/plain", plain), Http.get("/items", items)]),
    Layer.merge(silent, Layer.effectDiscard(Effect.addFinalizer(() => see("closed")))),
  )
  return { seen, handler }
}

const get = (path: string) => new Request(`http://localhost${path}`)

class Context {
  readonly promises: Array<Promise<unknown>> = []
  waitUntil(promise: Promise<unknown>) {
    this.promises.push(promise)
  }
}

const ways: Record<string, (handler: Http.WebHandler, request: Request, context: Context) => Promise<Response>> = {
  "a function": (handler, request, context) => handler(request, { waitUntil: (promise) => context.waitUntil(promise) }),
  "a context": (handler, request, context) => handler(request, context),
  "an env and a context": (handler, request, context) => handler(request, { responseHeaders: "text" }, context),
}

test.for(Object.keys(ways))("given %s, waitUntil lasts until deferred work has ended", async (way) => {
  for (const path of ["/plain", "/items"]) {
    const [{ seen, handler }, context] = [setUp(), new Context()]
    const response = await ways[way]!(handler, get(path), context)
    expect([response.ok, seen]).toEqual([true, []])
    await Promise.all([...context.promises, setTimeout(5).then(() => response.text())])
    expect(seen).toEqual(["deferred"])
  }
})

test("waitUntil settles for an unknown path, a HEAD, a cancelled stream and a Layer that fails", async () => {
  const [{ handler }, context] = [setUp(), new Context()]
  await handler(get("/none"), context)
  await handler(new Request(get("/items"), { method: "HEAD" }), context)
  await (await handler(get("/items"), context)).body!.cancel()
  const broken = Http.webHandler(Http.api([]), Layer.effectDiscard(Effect.fail(new Error("No database"))))
  await expect(broken(get("/"), context)).rejects.toThrow("No database")
  expect(await Promise.all(context.promises)).toHaveLength(4)
})

test("waitUntil lasts until a stale entry is refreshed", async () => {
  let runs = 0
  const count = Action.make("count", {
    output: Schema.Int,
    execute: () =>
      Effect.delay(
        Effect.sync(() => ++runs),
        20,
      ),
  }).pipe(Policy.cache({ ttl: 1, stale: "1 minute" }))
  const handler = Http.webHandler(Http.api([Http.get("/", count)]))
  const context = new Context()
  await handler(get("/"))
  await setTimeout(5)
  expect(await (await handler(get("/"), context)).json()).toBe(1)
  await Promise.all(context.promises)
  expect(runs).toBe(2)
})

test.for(["/plain", "/items"])("dispose closes the Layer after the deferred work of %s", async (path) => {
  const { seen, handler } = setUp()
  await (await handler(get(path))).text()
  await handler.dispose()
  expect(seen).toEqual(["deferred", "closed"])
})

test("dispose interrupts work that is not over in 20 seconds", async () => {
  const { seen, handler } = setUp(Effect.never)
  await handler(get("/plain"))
  vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] })
  onTestFinished(() => void vi.useRealTimers())
  const disposed = handler.dispose()
  await vi.advanceTimersByTimeAsync(19_000)
  expect(seen).toEqual([])
  await vi.advanceTimersByTimeAsync(1000)
  await disposed
  expect(seen).toEqual(["interrupted", "closed"])
})
