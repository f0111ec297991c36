// The dashboard's routes, with no browser.
import { Effect, Layer } from "effect"
import express from "express"
import { ErrorHandler, ResponseHandler } from "stagecraft"
import { Http } from "stagecraft/http"
import { Jobs } from "stagecraft/queue"
import { expect, onTestFinished, test } from "vitest"
import { json, serving } from "../support/effects.ts"
import { hosts, listening } from "../support/hosts.ts"
import { operations, send, setUp } from "./app.ts"

const routes = Http.dashboard("/jobs", operations)
const admin = { authorization: "Bearer admin" }

test.for(Object.keys(hosts))("on %s, under a prefix, the page finds its files and the operations", async (host) => {
  const { layer, isPaused } = await setUp()
  const { url, close } = await hosts[host](Http.api([routes], { prefix: "/v1" }), layer)
  onTestFinished(close)
  for (const address of [`${url}/v1/jobs`, `${url}/v1/jobs/`, `${url}/v1/jobs?from=a/b`]) {
    const page = await fetch(address)
    expect(page.headers.get("content-security-policy")).toMatch(/^default-src 'none'(?!.*unsafe).*frame-ancestors/)
    const script = new URL(/src="(.*\.js)"/.exec(await page.text())![1]!, address)
    expect(script.pathname).toBe("/v1/jobs/assets/main.js")
    expect((await fetch(script)).headers.get("content-type")).toMatch("text/javascript")
  }
  expect((await fetch(`${url}/v1/jobs/api/pause`, json({ queue: "default" }, "POST", admin))).status).toBe(204)
  expect(await isPaused()).toBe(true)
})

test("only the page's own files are served, also to one whose cookie has expired", async () => {
  const call = await serving(Http.api([routes], { token: { cookie: "id" } }), (await setUp()).layer)
  const paths = ["", "/assets/style.css", "/assets/..%2Ffiles.ts", "/assets/no.js", "/assets/index.html", "/api/counts"]
  const answers = await Promise.all(paths.map((path) => call(`/jobs${path}`, { headers: { cookie: "id=expired" } })))
  expect(answers.map(({ status }) => status)).toEqual([200, 200, 404, 404, 404, 401])
})

test("every operation is under the rules, in its plain form and never cached, whatever the app's handlers", async () => {
  const { layer, add, run, isPaused } = await setUp()
  const id = await add(send, { to: "ada" })
  const own = () => Effect.succeed({ status: 200, headers: { "cache-control": "max-age=60" }, body: "mine" })
  const call = await serving(
    Http.api([routes]),
    Layer.mergeAll(layer, ResponseHandler.layer(own), ErrorHandler.layer(own)),
  )
  for (const [headers, status] of [
    [{}, 401],
    [{ authorization: "Bearer bob" }, 403],
  ] as const) {
    const answers = await Promise.all([
      ...["counts", "list", `get?id=${id}`, "schedules"].map((path) => call(`/jobs/api/${path}`, { headers })),
      call("/jobs/api/cancel", json({ id }, "POST", headers)),
      ...["retryMany", "pause", "resume"].map((path) =>
        call(`/jobs/api/${path}`, json({ queue: "default" }, "POST", headers)),
      ),
    ])
    for (const answer of answers)
      expect([answer.status, answer.headers.get("cache-control")]).toEqual([status, "no-store"])
  }
  expect([await isPaused(), (await run(Jobs.get(id))).state]).toEqual([false, "queued"])
  const job = await call(`/jobs/api/get?id=${id}`, { headers: admin })
  expect([job.headers.get("cache-control"), await job.json()]).toMatchObject(["no-store", { id, input: { to: "ada" } }])
})

test("a form cannot change anything by a session of Express's", async () => {
  const { layer, isPaused } = await setUp()
  const middleware = Http.middleware(Http.api([routes]), layer as never)
  const session = (request, _, next) => ((request.user = { id: "admin" }), next())
  const { url, close } = await listening(express().use(session, middleware), middleware.dispose)
  onTestFinished(close)
  for (const body of [null, new URLSearchParams({ queue: "default" })])
    expect((await fetch(`${url}/jobs/api/pause?queue=default`, { method: "POST", body })).status).toBe(415)
  expect(await isPaused()).toBe(false)
  await fetch(`${url}/jobs/api/pause`, json({ queue: "default" }))
  expect(await isPaused()).toBe(true)
})

test("the same operations may have other routes too, and the API's docs and client still work", async () => {
  const api = Http.api([routes, Http.expose("/rpc", Object.values(operations)), Http.dashboard("/again", operations)])
  const call = await serving(api, (await setUp()).layer)
  expect((await (await call("/openapi.json")).json()).paths).toHaveProperty(["/jobs/api/cancel"])
  const { jobs } = Http.client(api, { url: call.url, token: "admin" })
  const counts = await Effect.runPromise(Effect.andThen(jobs.pause({ queue: "default" }), jobs.counts()))
  expect(counts).toMatchObject([{ paused: true }])
})

test("other actions are refused by name", () => {
  expect(() => Http.dashboard("/jobs", Jobs.admin({ rules: [] }) as never)).toThrow(
    /Jobs.operations, and these lack counts/,
  )
})
