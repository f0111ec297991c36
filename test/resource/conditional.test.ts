// If-Match and If-None-Match on writes.
import { Effect, Layer, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Action, ErrorHandler, ResponseHandler, Unavailable } from "stagecraft"
import { Http } from "stagecraft/http"
import { Policy } from "stagecraft/policies"
import { Resource } from "stagecraft/resource"
import { beforeEach, expect, test } from "vitest"
import { onEachDatabase } from "../support/databases.ts"
import { forSuite, json, serving, silent } from "../support/effects.ts"
import { sqlLayer } from "../support/sql.ts"

const options = {
  table: "pages",
  id: "id",
  generatedId: false,
  schema: Schema.Struct({ id: Schema.Int, title: Schema.String, at: Schema.NullOr(Schema.Date) }),
} as const
const plain = Resource.make("plain", options)
const pages = Resource.make("pages", {
  ...options,
  on: {
    updated: ({ title }) =>
      title === "both"
        ? Effect.andThen(plain.update({ id: 2, title }), Resource.store(plain).update({ id: 2, title }))
        : Effect.void,
  },
})
const rename = Action.make("rename", { execute: () => Effect.asVoid(pages.update({ id: 1, title: "own" })) })
const store = Resource.store(plain)
const ownWrites = {
  action: (title) => plain.update({ id: 1, title }),
  store: (title) => store.update({ id: 1, title }),
  upsert: (title) => store.upsert({ id: 1, title }),
  many: (title) => store.updateWhere({ id: 1 }, { title }),
  reading: (title) => Effect.andThen(Http.request, plain.update({ id: 1, title })),
  retried: (title) => Effect.andThen(plain.update({ id: 1, title }), Effect.fail(new Unavailable())),
}
const own = Action.make("own", {
  input: { by: Schema.String, title: Schema.String },
  execute: ({ by, title }) => Effect.asVoid(Effect.andThen(ownWrites[by](title), plain.update({ id: 2, title }))),
}).pipe(Policy.retry({ times: 1, delay: 1 }))
const api = Http.api([
  Http.post("/own/:by", own),
  Http.resource("/pages", pages),
  Http.resource("/safe", {
    update: pages.update.pipe(
      Policy.transactional(),
      Policy.fallback(() => Effect.die("fell back")),
    ),
  }),
  Http.post("/rename", rename),
])

onEachDatabase((url, kind) => {
  const runtime = forSuite(sqlLayer(url))
  const statements = [
    "DROP TABLE IF EXISTS pages",
    `CREATE TABLE pages (id int PRIMARY KEY, title text, at ${kind === "postgres" ? "timestamptz" : "datetime"})`,
    "INSERT INTO pages VALUES (1, 'a', '2024-03-10 18:00:00'), (2, 'z', NULL)",
  ]
  beforeEach(() =>
    runtime.runPromise(SqlClient.SqlClient.use((sql) => Effect.forEach(statements, (it) => sql.unsafe(it).unprepared))),
  )
  const start = async (layer: Layer.Layer<never> = silent) => {
    const call = await serving(api, Layer.merge(layer, Layer.succeedContext(await runtime.context())))
    return {
      call,
      tagOf: async (path = "/pages/1") => (await call(path)).headers.get("etag")!,
      patch: (title, tag, path = "/pages/1") => call(path, json({ title }, "PATCH", { "if-match": tag })),
    }
  }
  const title = async (id = 1) => (await runtime.runPromise(pages.get({ id }))).title

  test("a stale tag writes nothing, and a write's tag serves for the next", async () => {
    const { call, tagOf, patch } = await start()
    const stale = await tagOf()
    const next = (await patch("b", stale)).headers.get("etag")!
    for (const method of ["PATCH", "PUT", "DELETE"]) {
      const refused = await call("/pages/1", json({ title: "c" }, method, { "if-match": stale }))
      expect(await refused.json()).toMatchObject({ status: 412, error: { _tag: "PreconditionFailed" } })
    }
    expect([(await patch("c", stale, "/safe/1")).status, await title(), await tagOf()]).toEqual([412, "b", next])
    const put = await call("/pages/1", json({ title: "d" }, "PUT", { "if-match": next }))
    const removal = await call("/pages/1", { method: "DELETE", headers: { "if-match": put.headers.get("etag")! } })
    const made = await call("/pages", json({ id: 1, title: "e" }))
    expect([removal.status, (await patch("f", made.headers.get("etag"))).status]).toEqual([204, 200])
  })

  test("stars, lists, tags that a proxy has changed, and tags of a part of the row", async () => {
    const { call, tagOf, patch } = await start()
    const tag = await tagOf()
    const good = ["*", `"x", ${tag}`, tag.slice(2), tag.replace(/"$/, '-gzip"'), await tagOf("/pages/1?fields=at")]
    for (const each of good) expect([each, (await patch("a", each)).status]).toEqual([each, 200])
    for (const each of ['"x"', '"*"', "", await tagOf("/pages/2")]) expect((await patch("b", each)).status).toBe(412)
    expect(Object.keys((await (await call("/pages/1?fields=at")).json()) as object)).toEqual(["id", "at"])
    const put = async (tag, id = 1) =>
      (await call(`/pages/${id}`, json({ title: "b" }, "PUT", { "if-none-match": tag }))).status
    expect([await put("*"), await put(tag), await put("*", 9), await put('"x"')]).toEqual([412, 412, 404, 200])
  })

  test("of racing writes with one tag, one wins", async () => {
    const { tagOf, patch } = await start()
    const tag = await tagOf()
    const statuses = await Promise.all([..."bcde"].map(async (title) => (await patch(title, tag)).status))
    expect([statuses.toSorted((a, b) => a - b), await title()]).toEqual([
      [200, 412, 412, 412],
      "bcde"[statuses.indexOf(200)],
    ])
  })

  test("a 304 follows the body, and a write the row, whatever the ResponseHandler does", async () => {
    let banner = "old"
    const handle = ({ status, value }) => Effect.succeed({ status, headers: {}, body: { banner, value } })
    const { call, tagOf, patch } = await start(Layer.succeed(ResponseHandler, { handle }))
    const tag = await tagOf()
    const again = () => call("/pages/1", { headers: { "if-none-match": tag } })
    const same = await again()
    expect([same.status, [...same.headers.keys()].join()]).toEqual([304, expect.not.stringContaining("version")])
    banner = "new"
    expect([(await again()).status, (await patch("b", tag)).status]).toEqual([200, 200])
  })

  test("a write in a callback is not checked again", async () => {
    const { tagOf, patch } = await start()
    const written = await patch("both", await tagOf())
    expect([written.headers.get("etag"), await title(2)]).toEqual([await tagOf(), "both"])
  })

  test.for(["action", "store", "upsert"])("the first write of a route's own action meets If-Match: %s", async (by) => {
    const { call, tagOf } = await start()
    const rename = async (title, tag) => (await call(`/own/${by}`, json({ title }, "POST", { "if-match": tag }))).status
    const tag = await tagOf()
    expect([await rename("b", tag), await title(), await title(2)]).toEqual([204, "b", "b"])
    expect([await rename("c", tag), await rename("c", '"x"'), await title(), await title(2)]).toEqual([
      412,
      412,
      "b",
      "b",
    ])
  })

  test("a write to many rows is refused, and an action that reads its own tags keeps them", async () => {
    const { call, tagOf } = await start()
    const post = async (by, tag) => (await call(`/own/${by}`, json({ title: by }, "POST", { "if-match": tag }))).status
    const tag = await tagOf()
    expect([await post("many", tag), await post("reading", '"v7"'), await post("reading", tag)]).toEqual([
      412, 204, 412,
    ])
    expect(await title()).toBe("reading")
  })

  test("a tag with no version is refused for that reason", async () => {
    const { call } = await start()
    const response = await call("/own/action", json({ title: "b" }, "POST", { "if-match": 'W/"of-a-body"' }))
    expect([response.status, await response.text()]).toEqual([412, expect.stringContaining("has no row's version")])
  })

  test("a retry meets it again", async () => {
    const { call, tagOf } = await start()
    const { status } = await call("/own/retried", json({ title: "b" }, "POST", { "if-match": await tagOf() }))
    expect(status).toBe(412)
  })
})

test("OpenAPI lists 412 where it can occur", async () => {
  const { paths } = (await Effect.runPromise(Http.openApi(api))) as { paths: object }
  const listed = Object.keys(paths).flatMap((path) =>
    Object.keys(paths[path]).flatMap((method) => (paths[path][method].responses[412] ? `${method} ${path}` : [])),
  )
  expect(listed).toEqual([
    "get /pages",
    "get /pages/{id}",
    "patch /pages/{id}",
    "put /pages/{id}",
    "delete /pages/{id}",
    "patch /safe/{id}",
  ])
})

test("OpenAPI lists the status that an ErrorHandler sends in place of 412", async () => {
  const listedWith = async (status: number) => {
    const errors = ErrorHandler.layer((failure) => Effect.succeed({ ...failure, body: {} }), {
      statuses: { 412: status },
    })
    const { paths } = (await Effect.runPromise(Effect.provide(Http.openApi(api), errors))) as { paths: object }
    return Object.keys(paths["/pages/{id}"].patch.responses).filter((each) => each.startsWith("4"))
  }
  expect([await listedWith(428), await listedWith(409)]).toEqual([
    ["400", "404", "409", "413", "415", "428"],
    ["400", "404", "409", "413", "415"],
  ])
})
