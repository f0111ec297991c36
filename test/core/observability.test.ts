import { join } from "node:path"
import { Effect, Layer, Metric, Redacted, Schema } from "effect"
import { FetchHttpClient } from "effect/http"
import { Otlp } from "effect/observability"
import { Action, Metrics, Unavailable } from "stagecraft"
import { Http } from "stagecraft/http"
import { Policy } from "stagecraft/policies"
import { expect, onTestFinished, test } from "vitest"
import { Auth } from "../conformance/actions.ts"
import { captureLogs, serving, silent } from "../support/effects.ts"
import { scratch } from "../support/files.ts"
import { listening } from "../support/hosts.ts"
import { start, startNode } from "../support/processes.ts"
import { services } from "../support/services.ts"

const inner = Action.make("inner", { execute: () => Effect.logInfo("inside") })
const signIn = Action.make("signIn", {
  input: { password: Schema.RedactedFromValue(Schema.String.check(Schema.isMinLength(8))) },
  execute: (input) =>
    Effect.andThen(
      Effect.logInfo(input),
      Redacted.value(input.password).endsWith("!") ? Effect.die(new Error("broken")) : inner(),
    ),
})

const receiver = async () => {
  const received: Record<string, Array<string>> = { "/v1/traces": [], "/v1/metrics": [], "/v1/logs": [] }
  const { url, close } = await listening(async (request, response) => {
    received[request.url]!.push(Buffer.concat(await request.toArray()).toString())
    response.end("{}")
  })
  onTestFinished(close)
  return { url, received }
}

test("logs carry the action and the request id", async () => {
  const logs = captureLogs()
  await (
    await serving(Http.api([Http.get("/", signIn)]), logs.layer)
  )("/?password=12345678", { headers: { "x-request-id": "r1" } })
  expect(logs.lines.map(({ annotations }) => annotations)).toEqual([
    { action: "signIn", requestId: "r1" },
    { action: "inner", requestId: "r1" },
  ])
})

test.for([false, true])(
  "OTLP gets spans that nest and continue the caller's trace, and no secret (middleware: %s)",
  async (accessLog) => {
    const { url, received } = await receiver()
    const telemetry = Layer.provide(
      Otlp.layerJson({ baseUrl: url, resource: { serviceName: "test" }, loggerMergeWithExisting: false }),
      FetchHttpClient.layer,
    )
    const call = await serving(
      Http.api([Http.get("/", signIn)], { accessLog }),
      Layer.mergeAll(telemetry, Metrics.layer, Auth),
    )
    const [traceId, spanId] = ["a".repeat(32), "b".repeat(16)]
    await call("/?password=hunter2hunter2", {
      headers: { traceparent: `00-${traceId}-${spanId}-01`, authorization: "Bearer ada-token" },
    })
    expect([(await call("/?password=hunter2")).status, (await call("/?password=hunter2!")).status]).toEqual([400, 500])
    await call.runtime.dispose()

    const spans = received["/v1/traces"]!.flatMap(
      (text) => JSON.parse(text).resourceSpans[0].scopeSpans[0].spans,
    ).filter((span) => span.traceId === traceId)
    expect(spans).toMatchObject([
      { name: "inner", parentSpanId: spans[1].spanId },
      { name: "signIn", parentSpanId: spanId },
    ])
    expect(received["/v1/metrics"]!.join()).toContain("stagecraft_calls_total")
    expect(received["/v1/logs"]!.join()).toContain("inside")
    expect(JSON.stringify(received)).not.toMatch(/hunter2|ada-token/)
  },
)

test("the Prometheus route has calls, errors, durations and the policies' counts", async () => {
  const cached = Action.make("cached", { output: Schema.Int, execute: () => Effect.succeed(1) }).pipe(
    Policy.cache({ ttl: "1 hour" }),
  )
  const flaky = Action.make("flaky", { execute: () => Effect.fail(new Unavailable()) }).pipe(
    Policy.retry({ times: 2, delay: 1 }),
    Policy.circuitBreaker({ minimumCalls: 1 }),
  )
  const call = await serving(
    Http.api([Http.get("/a", cached), Http.get("/b", flaky), Http.metrics()]),
    Layer.provideMerge(Metrics.layer, Layer.merge(silent, Layer.succeed(Metric.MetricRegistry, new Map()))),
  )
  for (const path of ["/a", "/a", "/b", "/b"]) await call(path)
  const text = await (await call("/metrics")).text()
  const valueOf = (name, ...labels) =>
    text
      .split("\n")
      .find((line) => line.startsWith(`stagecraft_${name}{`) && labels.every((label) => line.includes(`"${label}"`)))
      ?.split(" ")[1]
  expect([
    valueOf("calls_total", "cached", "http"),
    valueOf("errors_total", "flaky", "Unavailable"),
    valueOf("call_duration_seconds_count", "flaky"),
    valueOf("retries_total", "flaky"),
    valueOf("calls_in_flight", "metrics"),
    valueOf("cache_total", "hit"),
    valueOf("breaker_total", "opened"),
    valueOf("breaker_total", "refused"),
    valueOf("calls_in_flight", "cached"),
  ]).toEqual(["2", "2", "2", "2", "1", "1", "1", "1", "0"])
  if (services.promtool)
    expect(await start(services.promtool, ["check", "metrics"], { stdin: text }).exited).toEqual({
      code: 0,
      stdout: "",
      stderr: "",
    })
})

test("the Prometheus route has the heap, and the lag of an event loop that was blocked", async () => {
  const registry = Layer.succeed(Metric.MetricRegistry, new Map())
  const call = await serving(
    Http.api([Http.metrics()]),
    Layer.provideMerge(Metrics.layer, Layer.merge(silent, registry)),
  )
  const read = async (name) =>
    Number(new RegExp(`^stagecraft_${name} (.+)`, "m").exec(await (await call("/metrics")).text())?.[1])
  expect(await read("heap_used_bytes")).toBeGreaterThan(2 ** 20)
  expect(await read("heap_size_bytes")).toBeGreaterThan(2 ** 20)
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 400)
  await expect.poll(() => read("event_loop_lag_seconds"), { timeout: 10_000 }).toBeGreaterThan(0.29)
  expect(await read("event_loop_lag_seconds")).toBeLessThan(60)
})

test("the example turns both on by environment variable", async () => {
  const { url, received } = await receiver()
  const server = startNode("examples/todos/server.ts", [], {
    env: { PORT: "0", DATABASE_URL: join(scratch(), "db"), METRICS: "true", OTEL_EXPORTER_OTLP_ENDPOINT: url },
  })
  const [, base] = await server.says(/listening on (\S+), /)
  await fetch(`${base}/sum?valueX=5&valueY=2`)
  const text = await (await fetch(`${base}/metrics`)).text()
  expect(text).toMatch(/stagecraft_calls_total\{action="sum"/)
  expect(text).toMatch(/stagecraft_queue_jobs\{queue="default"/)
  await server.stop()
  expect(received["/v1/traces"]!.join()).toContain('"name":"sum"')
})
