// One browser, several users, and URLs that give each their own.
import { utimesSync, writeFileSync } from "node:fs"
import { join } from "node:path"
import { Effect, Layer, Schema, Stream } from "effect"
import { Action, ActionContext, Authenticator, CurrentUser, Output, Reply, Rule } from "stagecraft"
import { Http } from "stagecraft/http"
import { expect, test } from "vitest"
import { Auth, sum } from "../conformance/actions.ts"
import { newPage } from "../support/browser.ts"
import { serving, silent } from "../support/effects.ts"
import { scratch } from "../support/files.ts"
import { services } from "../support/services.ts"
import { bearer } from "../support/sockets.ts"

const serve = () => {
  const folder = scratch()
  for (const id of ["ada", "bob"]) {
    writeFileSync(join(folder, id), `of ${id}`)
    utimesSync(join(folder, id), 1_000_000, 1_000_000)
  }
  const own = (name, execute, output?) =>
    Action.make(name, {
      output,
      rules: [Rule.authenticated],
      execute: () => CurrentUser.use(({ id }) => execute(id) as Effect.Effect<never>),
    })
  const file = own("file", (id) => Reply.download(join(folder, id), "mine.txt"))
  const routes = [
    Http.get("/file", file),
    Http.get("/public", file, { headers: { "cache-control": "max-age=60" } }),
    Http.get(
      "/moved",
      own("moved", (id) => Reply.redirect(`/name?${id}`, 301)),
    ),
    Http.get("/name", own("name", Effect.succeed, Schema.String)),
    Http.get(
      "/names",
      own("names", (id) => Effect.succeed(Stream.make(id)), Output.stream(Schema.String)),
    ),
    Http.get("/sum", sum),
  ]
  return serving(Http.api(routes), Layer.merge(Auth, silent))
}

test.runIf(services.chromium)("a browser never gives one user's file or redirect to the next", async () => {
  const server = await serve()
  const page = await newPage()
  await page.goto(`${server.url}/sum`)
  const seen: Array<unknown> = []
  for (const headers of [bearer("ada-token"), bearer("bob-token"), {}])
    seen.push(
      await page.evaluate(async (headers) => {
        const file = await fetch("/file", { headers })
        const moved = await fetch("/moved", { headers })
        return [file.ok ? await file.text() : file.status, new URL(moved.url).search]
      }, headers),
    )
  expect(seen).toEqual([
    ["of ada", "?ada"],
    ["of bob", "?bob"],
    [401, ""],
  ])
})

test("a file's ETag matches that file alone, for a range too", async () => {
  const server = await serve()
  const etag = (await server("/file", { headers: bearer("ada-token") })).headers.get("etag")!
  const statusOf = async (token, more) => (await server("/file", { headers: { ...bearer(token), ...more } })).status
  for (const [condition, same] of [
    [{ "if-none-match": `"x", ${etag}` }, 304],
    [{ "if-range": etag, range: "bytes=3-" }, 206],
  ] as const)
    expect([await statusOf("ada-token", condition), await statusOf("bob-token", condition)]).toEqual([same, 200])
})

test("a signed-in answer is private, unless its route says otherwise", async () => {
  const server = await serve()
  const policyOf = async (path, token?) => (await server(path, { headers: bearer(token) })).headers.get("cache-control")
  expect([
    await policyOf("/name", "ada-token"),
    await policyOf("/public", "ada-token"),
    await policyOf("/sum?valueX=1&valueY=2"),
  ]).toEqual(["private, no-cache", "max-age=60", null])
})

test.for(["*/*", "text/event-stream"])("a signed-in stream is private, as %s", async (accept) => {
  const { headers } = await (await serve())("/names", { headers: { ...bearer("ada-token"), accept } })
  expect(headers.get("cache-control")).toBe("private, no-cache, no-transform")
})

test("an answer is private too when the Authenticator finds its user in a header", async () => {
  const greet = Action.make("greet", {
    output: Schema.String,
    execute: () => ActionContext.useSync(({ user }) => user?.id ?? "nobody"),
  })
  const byKey = Authenticator.layer(({ headers }) => Effect.succeed(headers["x-key"] ? { id: "ada" } : undefined))
  const server = await serving(Http.api([Http.get("/", greet)]), byKey)
  const policyOf = async (headers) => (await server("/", { headers })).headers.get("cache-control")
  expect([await policyOf({ "x-key": "k" }), await policyOf({})]).toEqual(["private, no-cache", null])
})
