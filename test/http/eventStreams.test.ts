import { Effect, Layer, Redacted, Schema, Stream } from "effect"
import { Action, Authenticator, Conflict, Output, Unavailable } from "stagecraft"
import { Events } from "stagecraft/events"
import { Http } from "stagecraft/http"
import { describe, expect, onTestFinished, test } from "vitest"
import { newPage } from "../support/browser.ts"
import { serving, silent } from "../support/effects.ts"
import { listening, hosts } from "../support/hosts.ts"
import { read } from "../support/markdown.ts"
import { eventually } from "../support/processes.ts"
import { startNginx } from "../support/servers.ts"
import { services } from "../support/services.ts"
import { bearer } from "../support/sockets.ts"

const noted = Events.make("noted", { text: Schema.String })

const makeApp = (options: Http.ApiOptions = {}) => {
  const seen = { runs: 0, ended: 0, checks: 0, user: "ada" as string | undefined, isDown: false }
  const endings = {
    end: Stream.empty,
    fail: Stream.fail(new Conflict({ message: "Taken" })),
    die: Stream.die(new Error("secret")),
    quiet: Stream.never,
  }
  const count = Action.make("count", {
    input: { ending: Schema.Literals(["end", "fail", "die", "quiet"]) },
    output: Output.stream(Schema.Int),
    execute: ({ ending }) => {
      seen.runs++
      const items = Stream.concat(Stream.make(1, 2), endings[ending] as Stream.Stream<never, Conflict>)
      return Effect.succeed(
        Stream.ensuring(
          items,
          Effect.sync(() => seen.ended++),
        ),
      )
    },
  })
  const auth = Authenticator.layer(({ token }) => {
    seen.checks++
    if (seen.isDown) return Effect.fail(new Unavailable())
    return Effect.succeed(token && Redacted.value(token) === "t" && seen.user ? { id: seen.user } : undefined)
  })
  const watch = Events.watch("watch", [noted], { rules: [], eventRules: [] })
  const api = Http.api([Http.get("/count/:ending", count), Http.get("/watch", watch)], options)
  return { seen, count, auth, api, layer: Layer.merge(auth, silent) }
}

const accept = { accept: "text/event-stream" }
const items = "data: 1\n\ndata: 2\n\n"
const errorIn = (text: string) => JSON.parse(/event: error\n(?:id: .*\n)?data: (.*)\n\n$/.exec(text)![1]!)

/** Reads a response in the background. */
const follow = async (url: string, headers = {}) => {
  const leaving = new AbortController()
  onTestFinished(() => leaving.abort())
  const response = await fetch(url, { headers: { ...accept, ...headers }, signal: leaving.signal })
  const stream = { text: "", leave: () => leaving.abort() }
  const read = async () => {
    for await (const text of response.body!.pipeThrough(new TextDecoderStream())) stream.text += text
    return stream.text
  }
  return Object.assign(stream, { whole: read().catch(() => "cut") })
}

describe.for(["Http.serve", "Http.serve with middleware", "Http.layer", "Express", "Hono"])("on %s", (host) => {
  const serve = async (options?: Http.ApiOptions) => {
    const { api, layer, seen } = makeApp(options)
    const { url, close } = await hosts[host](api, layer)
    onTestFinished(close)
    return { url, seen }
  }

  test("the last event tells the end from a failure, and a reconnect after it runs nothing", async () => {
    const { url, seen } = await serve()
    const [ended, failed, died] = await Promise.all(
      ["end", "fail", "die"].map(async (ending) => (await follow(`${url}/count/${ending}`)).whole),
    )
    expect(ended).toBe(`${items}event: end\nid: end\ndata:\n\n`)
    expect(failed).toContain(`${items}event: error\nid: end\n`)
    expect([errorIn(failed!).status, errorIn(died!).status]).toEqual([409, 500])
    expect(died).not.toContain("secret")
    const again = await fetch(`${url}/count/end`, { headers: { ...accept, "last-event-id": "end" } })
    expect([again.status, again.headers.get("cache-control"), seen.runs]).toEqual([204, "no-store", 3])
  })

  test("a quiet stream sends comments, and is interrupted when its reader leaves", async () => {
    const { url, seen } = await serve({ heartbeat: 10 })
    const stream = await follow(`${url}/count/quiet`)
    await eventually(() => expect(stream.text).toContain("data: 2\n\n:\n\n:\n\n"), 5000)
    stream.leave()
    await eventually(() => expect(seen.ended).toBe(1))
  })

  test("NDJSON has empty lines as its heartbeat, for a reader that asks", async () => {
    const { url, seen } = await serve({ heartbeat: 10 })
    const plain = await follow(`${url}/count/quiet`, { accept: "application/x-ndjson" })
    const asked = await follow(`${url}/count/quiet`, { accept: "application/x-ndjson; heartbeat=true" })
    await eventually(() => expect(asked.text).toMatch(/^\n*1\n2\n{4,}$/), 5000)
    expect(plain.text).toBe("1\n2\n")
    for (const stream of [plain, asked]) stream.leave()
    await eventually(() => expect(seen.ended).toBe(2))
  })

  test.for([
    [{ user: undefined }, 401],
    [{ user: "bob" }, 401],
    [{ isDown: true }, 503],
  ] as const)("a stream ends when its credentials give %o", async ([change, status]) => {
    const { url, seen } = await serve({ recheck: 10 })
    const stream = await follow(`${url}/count/quiet`, bearer("t"))
    await eventually(() => expect(seen.checks).toBeGreaterThan(2), 5000)
    expect(seen.ended).toBe(0)
    Object.assign(seen, change)
    expect(errorIn(await stream.whole).status).toBe(status)
    await eventually(() => expect(seen.ended).toBe(1))
  })
})

test("credentials are checked again by the Authenticator that the action has for itself", async () => {
  const { count, auth, seen } = makeApp()
  const { url } = await serving(Http.api([Http.get("/:ending", Action.override(auth)(count))], { recheck: 10 }))
  const stream = await follow(`${url}/quiet`, bearer("t"))
  await eventually(() => expect(seen.checks).toBeGreaterThan(2), 5000)
  seen.user = undefined
  expect(errorIn(await stream.whole).status).toBe(401)
})

test("a subscription's error lets the browser connect again", async () => {
  const { api, layer, seen } = makeApp({ recheck: 10 })
  const stream = await follow(`${(await serving(api, layer)).url}/watch`, bearer("t"))
  seen.isDown = true
  expect(await stream.whole).toMatch(/^event: error\ndata: /)
})

test("in NDJSON, a subscription is cut when its credentials lapse, and another stream goes on", async () => {
  const { api, layer, seen } = makeApp({ recheck: 10 })
  const { url } = await serving(api, layer)
  const headers = { ...bearer("t"), accept: "*/*" }
  await follow(`${url}/count/quiet`, headers)
  const subscription = await follow(`${url}/watch`, headers)
  await eventually(() => expect(seen.checks).toBeGreaterThan(4), 5000)
  seen.user = undefined
  expect([await subscription.whole, seen.ended]).toEqual(["cut", 0])
})

test.runIf(services.nginx)("the client's quiet stream outlasts nginx's patience", async () => {
  const pause = Stream.drain(Stream.fromEffect(Effect.sleep(1500)))
  const slow = Action.make("slow", {
    output: Output.stream(Schema.Int),
    execute: () => Effect.succeed(Stream.concat(Stream.make(1), pause)),
  })
  const api = Http.api([Http.get("/", slow)], { heartbeat: 50 })
  const url = await startNginx((await serving(api)).url, "proxy_http_version 1.1; proxy_read_timeout 1s;")
  expect(await Effect.runPromise(Stream.runCollect(Stream.unwrap(Http.client(api, { url }).slow())))).toEqual([1])
})

test("NDJSON with a heartbeat is still cut by a failure", async () => {
  const { api, layer } = makeApp()
  const { url } = await serving(api, layer)
  const stream = await follow(`${url}/count/fail`, { accept: "application/x-ndjson;heartbeat=true" })
  expect([await stream.whole, stream.text]).toEqual(["cut", "1\n2\n"])
})

test("NDJSON has no last event", async () => {
  const { api, layer } = makeApp({ heartbeat: 1 })
  const server = await serving(api, layer)
  expect(await (await server("/count/end", { headers: { "last-event-id": "end" } })).text()).toBe("1\n2\n")
})

test.for(["heartbeat", "recheck"])("a %s of zero is refused", (name) => {
  expect(() => Http.api([], { [name]: 0 })).toThrow(`Http.api: ${name} must be longer than zero`)
})

test.runIf(services.nginx)("a quiet stream flows through nginx, and ends with its reader", async () => {
  const { api, layer, seen } = makeApp({ heartbeat: 20 })
  const url = await startNginx((await serving(api, layer)).url)
  const events = await follow(`${url}/count/quiet`)
  const lines = await follow(`${url}/count/quiet`, { accept: "*/*" })
  await eventually(
    () => expect([events.text, lines.text]).toEqual([expect.stringContaining("2\n\n:\n\n"), "1\n2\n"]),
    5000,
  )
  for (const stream of [events, lines]) stream.leave()
  await eventually(() => expect(seen.ended).toBe(2))
})

test.runIf(services.chromium && services.nginx)(
  "an EventSource that is never closed runs its action once",
  async () => {
    const { api, layer, seen } = makeApp()
    const url = await startNginx((await serving(api, layer)).url)
    const page = await newPage()
    await page.goto(`${url}/openapi.json`)
    const listen = (path: string) =>
      page.evaluate(`new Promise((resolve) => {
const source = new EventSource("${path}")
const heard = []
      source.onmessage = ({ data }) => heard.push(data) > 4 && resolve(heard)
      source.addEventListener("end", () => heard.push("end"))
      source.onerror = ({ data }) => {
        if (data) heard.push(JSON.parse(data).status)
        if (source.readyState === EventSource.CLOSED) resolve(heard)
      }
    })`)
    expect(await Promise.all([listen("/count/end"), listen("/count/fail")])).toEqual([
      ["1", "2", "end"],
      ["1", "2", 409],
    ])
    expect(seen.runs).toBe(2)
    // The browser's cache has kept neither the stream nor the 204.
    expect([await listen("/count/end"), seen.runs]).toEqual([["1", "2", "end"], 3])
  },
)

test.runIf(services.chromium)(
  "the manual's sample opens an EventSource again after a proxy's 502",
  async ({ onTestFinished }) => {
    const sample = /```js\n(const listen[^]*?)```/.exec(read("docs/http.md"))[1]
    let requests = 0
    const proxy = await listening((request, response) => {
      if (request.url !== "/todos/changes")
        response.setHeader("content-type", "text/html").end(`<script>${sample}</script>`)
      else if (++requests === 1) response.writeHead(502).end()
      else response.setHeader("content-type", "text/event-stream").write('data: "back"\n\n')
    })
    onTestFinished(proxy.close)
    const page = await newPage()
    const heard = page.waitForEvent("console", (message) => message.type() === "log")
    await page.goto(proxy.url)
    expect([(await heard).text(), requests]).toEqual(["back", 2])
  },
)
