import { Cause, Effect, Layer, Logger, ManagedRuntime, References } from "effect"
import { Adapter } from "stagecraft"
import { Http } from "stagecraft/http"
import { afterAll, beforeAll, onTestFinished } from "vitest"

export const captureLogs = () => {
  const lines: Array<{ level: string; text: string; annotations: Record<string, unknown> }> = []
  const logger = Logger.make(({ logLevel, message, cause, fiber }) => {
    const text = `${[message]
      .flat()
      .map((part) => (typeof part === "string" ? part : JSON.stringify(part)))
      .join(" ")} ${Cause.pretty(cause)}`
    lines.push({ level: logLevel, text: text.trim(), annotations: fiber.getRef(References.CurrentLogAnnotations) })
  })
  return { lines, layer: Logger.layer([logger]), errors: () => lines.filter(({ level }) => level === "Error") }
}

export const silent = Logger.layer([])

/** A runtime that lasts as long as the suite. */
export const forSuite = <R>(layer: Layer.Layer<R, unknown>) => {
  const runtime = ManagedRuntime.make(layer)
  beforeAll(() => runtime.runPromise(Effect.void))
  afterAll(() => runtime.dispose())
  return runtime
}

/** A runtime that lasts as long as the test. */
export const forTest = async <R>(layer: Layer.Layer<R, unknown>) => {
  const runtime = ManagedRuntime.make(layer)
  onTestFinished(() => runtime.dispose())
  await runtime.runPromise(Effect.void)
  return runtime
}

/** Serves an API for one test, and gives a fetch that is bound to it. */
export const serving = async (api, layer: Layer.Layer<never, unknown> = silent, options = {}) => {
  const runtime = await forTest(
    Layer.provide(Http.serve(api, { port: 0, ...options }), layer) as Layer.Layer<Http.Server>,
  )
  const { url, port } = await runtime.runPromise(Http.Server)
  const call = (path: string, init?: RequestInit) => fetch(url + path, { redirect: "manual", ...init })
  return Object.assign(call, { url, port, runtime })
}

export const json = (body, method = "POST", headers = {}) => ({
  method,
  headers: { "content-type": "application/json", ...headers },
  body: JSON.stringify(body),
})

/** A call through the adapters' entry. */
export const outside = (action, request: Partial<Adapter.Request> = {}, layer: Layer.Layer<never, unknown> = silent) =>
  Effect.runPromise(
    Effect.provide(
      Effect.scoped(Adapter.call(action, { transport: "test", ...request })),
      layer,
    ) as Effect.Effect<Adapter.Outcome>,
  )

export const query = (text: string) => ({ input: [{ text: [...new URLSearchParams(text)] }] })
