// CSV in and out, on every host and through the typed client.
import { Agent, request } from "node:http"
import { json } from "node:stream/consumers"
import { Effect, Layer, Schema, Stream } from "effect"
import { FetchHttpClient } from "effect/http"
import { Action, Input, type InvalidInput, Limits } from "stagecraft"
import { Http } from "stagecraft/http"
import { Mcp } from "stagecraft/mcp"
import { Ws } from "stagecraft/ws"
import { describe, expect, test } from "vitest"
import { agentAt } from "../support/agents.ts"
import { serving, silent } from "../support/effects.ts"
import { hosts, onHost } from "../support/hosts.ts"
import { eventually } from "../support/processes.ts"
import { api as shop, clean, convert, expected, exported, load, products, save } from "./actions.ts"

const run = Effect.runPromise
const wrong = clean.replace(",3,", ",x,")
let seen = 0

const Note = Schema.Struct({
  text: Schema.optionalKey(Schema.NullOr(Schema.NonEmptyString)),
  code: Schema.optionalKey(Schema.Trim.check(Schema.isMinLength(2))),
  n: Schema.optionalKey(Schema.Finite),
})
const notes = Action.make("notes", {
  input: { rows: Input.csv(Note, { decimal: "," }) },
  output: Schema.Array(Note),
  execute: ({ rows }) => Stream.runCollect(rows),
})
const count = Action.make("count", {
  input: { rows: Input.csv(Note) },
  execute: ({ rows }) => Stream.runForEach(rows, () => Effect.sync(() => seen++)),
})
const api = Http.api([...shop.routes, Http.post("/notes", notes), Http.post("/count", count)])

/** On a connection of its own, since a host may close one whose body it has not read. */
const postAlone = (url: string, text: string) =>
  new Promise<{ status: number | undefined; body }>((resolve, reject) => {
    const headers = { "content-type": "text/csv" }
    const sent = request(url, { method: "POST", headers, agent: new Agent({ keepAlive: true }) })
    sent.on("response", (response) => resolve(json(response).then((body) => ({ status: response.statusCode, body }))))
    sent.on("error", reject).end(text)
  })

describe.for(Object.keys(hosts))("on %s", (host) => {
  const url = onHost(host, api, Layer.merge(silent, Limits.layer({ uploadBytes: 2_000_000 })))
  const post = (path: string, body, headers: Record<string, string> = { "content-type": "text/csv" }) =>
    fetch(url() + path, { method: "POST", body, headers })

  test("a file comes as the body or in a form", async () => {
    const form = new FormData()
    form.append("rows", new Blob([clean]), "a.csv")
    form.append("most", "1")
    expect(await (await post("/load", clean)).json()).toEqual(expected)
    expect(await (await post("/load", form, {})).json()).toEqual(expected.slice(0, 1))
  })

  test("a wrong cell is a 400, also with much of the file unread, and a file that is too large a 413", async () => {
    const { status, body } = await postAlone(`${url()}/load`, wrong + clean.repeat(5000))
    expect(status).toBe(400)
    expect(body.error.issues).toEqual([{ path: ["rows"], message: 'Line 3, column "stock" ("x"): Expected integer' }])
    expect((await postAlone(`${url()}/count`, `n\n${"1\n".repeat(1_000_000)}`)).status).toBe(413)
  })

  test("rows reach the action before the body ends", async () => {
    seen = 0
    const sent = request(`${url()}/count`, { method: "POST", headers: { "content-type": "text/csv" } })
    const status = new Promise((resolve) => sent.on("response", (response) => resolve(response.resume().statusCode)))
    sent.write(`text\n${"0123456789\n".repeat(10_000)}`)
    await eventually(() => expect(seen).toBe(10_000))
    sent.end("last")
    expect(await status).toBe(204)
    expect(seen).toBe(10_001)
  })

  test("an export is a file, unless the caller asks for items", async () => {
    const response = await fetch(`${url()}/save`)
    expect(Buffer.from(await response.arrayBuffer()).toString()).toBe(exported)
    expect(Object.fromEntries(response.headers)).toMatchObject({
      "content-type": "text/csv; charset=utf-8",
      "content-disposition": expect.stringContaining("pr%C3%AFces.csv"),
      vary: expect.stringMatching(/Accept(,|$)/),
    })
    const lines = await (await fetch(`${url()}/save`, { headers: { accept: "application/x-ndjson" } })).text()
    expect(
      lines
        .trim()
        .split("\n")
        .map((line) => JSON.parse(line)),
    ).toEqual(expected)
    expect((await post("/convert", clean)).headers.get("content-disposition")).toBe(
      'attachment; filename="convert.csv"',
    )
  })

  test("an export that fails is cut off", async () => {
    await expect(fetch(`${url()}/save?fails=true`).then((response) => response.text())).rejects.toThrow(/terminated/)
  })
})

describe("the typed client", () => {
  const url = onHost("Http.serve", api, silent)
  const routes = [
    Http.post("/load", load),
    Http.get("/save", save),
    Http.post("/convert", convert),
    Http.post("/notes", notes),
  ]
  const client = () => Http.client(Http.api(routes), { url: url() })

  test("sends a file, its bytes, or rows", async () => {
    const forms = [new Blob([clean]), Stream.encodeText(Stream.make(clean)), products, Stream.fromArray(products)]
    for (const rows of forms) expect(await run(client().load({ rows, most: 2 }))).toEqual(products.slice(0, 2))
    for (const rows of [[], Stream.empty]) expect(await run(client().load({ rows }))).toEqual([])
    const error = await run(Effect.flip(client().load({ rows: new Blob([`Title\n${wrong}`]) })))
    expect(error).toMatchObject({
      _tag: "InvalidInput",
      message: expect.stringMatching(/^rows: Line 4, column "stock"/),
    })
  })

  test("sends a file or a list in a form, which every browser can", async () => {
    const bodies: Array<unknown> = []
    const spy: typeof fetch = (url, init) => {
      bodies.push(init?.body)
      return fetch(url, init)
    }
    for (const rows of [new Blob([clean]), products])
      await run(Effect.provideService(client().load({ rows }), FetchHttpClient.Fetch, spy))
    expect(bodies).toEqual([expect.any(FormData), expect.any(FormData)])
  })

  test("its rows arrive as those of a direct call do", async () => {
    const rows = [{}, { text: null }, { text: " a;=1 ", n: 1.234 }, { text: "4.00638E+12", n: 2 ** 60 }]
    expect(await run(client().notes({ rows }))).toStrictEqual(rows)
  })

  test("a wrong row is InvalidInput at its index, whichever side finds it", async () => {
    const findPath = async (rows) =>
      ((await run(Effect.flip(client().notes({ rows })))) as InvalidInput).issues[0]?.path
    expect(await findPath([{}, { code: " a " }])).toEqual(["rows", 1, "code"])
    expect(await findPath([{}, { text: 5 }])).toEqual(["rows", 1, "text"])
    expect(await findPath(Stream.make({}, { text: 5 }))).toEqual([1, "text"])
  })

  test("gets the rows, or with `download` the file", async () => {
    expect(await run(Stream.runCollect(Stream.unwrap(client().save())))).toEqual(products)
    expect(await run(Stream.runCollect(Stream.unwrap(client().convert({ rows: products }))))).toEqual(products)
    const file = await run(client().save({}, { download: true }))
    expect(file.name).toBe("prïces.csv")
    expect(await file.text()).toBe(exported.slice(1))
    expect(await run(Effect.flip(client().save({ fails: true }, { download: true })))).toMatchObject({
      _tag: "Unavailable",
    })
  })
})

test("a socket and an agent get an export's rows", async () => {
  const routes = Layer.merge(Ws.layer([save]), Mcp.layerHttp([save], { name: "shop", version: "1.0.0" }))
  const { url } = await serving(Http.api([]), silent, { routes })
  const overSocket = Effect.flatMap(Ws.client([save], { url: `${url.replace("http", "ws")}/ws` }), (client) =>
    Stream.runCollect(Stream.unwrap(client.save())),
  )
  expect(await run(Effect.scoped(overSocket))).toEqual(products)
  const agent = await agentAt(`${url}/mcp`)
  expect((await agent.call("save")).structuredContent).toEqual({ items: expected })
  await agent.client.close()
})
