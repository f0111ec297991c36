import { readFileSync, writeFileSync } from "node:fs"
import { request } from "node:http"
import { join } from "node:path"
import { Ajv2020 } from "ajv/dist/2020.js"
import { Effect, Layer, Schema } from "effect"
import express from "express"
import { Action, Input, Output, ResponseHandler } from "stagecraft"
import { CriteriaBuilder } from "stagecraft/criteria"
import { Http } from "stagecraft/http"
import { describe, expect, onTestFinished, test } from "vitest"
import { api as example } from "../../../examples/todos/routes.ts"
import { actions, Auth, defaults, sum } from "../../conformance/actions.ts"
import { cases } from "../../conformance/cases.ts"
import { toJson } from "../../conformance/suite.ts"
import { newPage } from "../../support/browser.ts"
import { compile } from "../../support/compiler.ts"
import { json, serving, silent } from "../../support/effects.ts"
import { root, scratch } from "../../support/files.ts"
import { hosts, listening } from "../../support/hosts.ts"
import { runNode, startNode } from "../../support/processes.ts"
import { services } from "../../support/services.ts"

const envelope = ResponseHandler.layerEnvelope({ apiVersion: "1" })

const resolved = (response, { responses }) => (response.$ref ? responses[response.$ref.split("/").at(-1)] : response)

const startExample = async () => {
  const folder = scratch()
  const server = startNode("examples/todos/server.ts", [], {
    env: { PORT: "0", DATABASE_URL: join(folder, "db"), FILES_FOLDER: folder },
  })
  return (await server.says(/listening on (\S+), /))[1]!
}

test("Redocly's linter passes the document", async () => {
  const folder = scratch()
  const feed = Action.make("feed", {
    input: { data: Input.Stream },
    output: Output.stream(Schema.Date),
    execute: () => Effect.never,
  })
  const documents = [
    Http.openApi(example),
    Effect.provide(Http.openApi(example), [envelope, CriteriaBuilder.layerFlat]),
    Http.openApi(Http.api([Http.expose("/", [...actions, feed])])),
  ]
  const files = documents.map(
    (document, index) => (
      writeFileSync(join(folder, `${index}.json`), JSON.stringify(Effect.runSync(document))),
      `${index}.json`
    ),
  )
  const env = { REDOCLY_TELEMETRY: "off", REDOCLY_SUPPRESS_UPDATE_NOTICE: "true" }
  const { code, stdout, stderr } = await runNode(
    join(root, "node_modules/@redocly/cli/bin/cli.js"),
    ["lint", "--format=stylish", ...files],
    { cwd: folder, env },
  )
  expect(code, stdout + stderr).toBe(0)
})

test.for([
  ["bare", Layer.empty],
  ["in the envelope", envelope],
] as const)("every answer, %s, fits what the document says of it", async ([, layer]) => {
  const call = await serving(Http.api(Http.expose("/", actions)), Layer.mergeAll(Auth, silent, layer))
  const { paths, components } = await (await call("/openapi.json")).json()
  const ajv = new Ajv2020({ strict: false, validateFormats: false })
  for (const { action, input = {}, token, name } of cases) {
    const response = await call(
      `/${action.name}`,
      json(toJson(input), "POST", token ? { authorization: `Bearer ${token}` } : {}),
    )
    const { responses, requestBody } = paths[`/${action.name}`].post
    const { content } = resolved(responses[response.status] ?? responses.default, components)
    const fits = (schema, value) =>
      expect(ajv.validate({ ...schema, components }, value), `${name}: ${ajv.errorsText()}`).toBe(true)
    if (response.ok && requestBody) fits(requestBody.content["application/json"].schema, toJson(input))
    if (response.status === 204) expect(content).toBeUndefined()
    else fits(content[response.headers.get("content-type")!].schema, await response.json())
  }
  expect(Object.keys(components.schemas.KindsDefaultsInput.properties)).toEqual(["size"])
  expect([paths["/admin"].post.security, paths["/sum"].post.security]).toEqual([[{ bearer: [] }], []])
})

test("criteria and uploads work as the document describes them", async () => {
  const url = await startExample()
  const { paths, components } = await (await fetch(`${url}/openapi.json`)).json()
  const ajv = new Ajv2020({ strict: false, validateFormats: false })
  const fits = ({ schema }, value) => ajv.validate({ ...schema, components }, value)
  const { token } = await (await fetch(`${url}/users`, json({ name: "Ada" }))).json()
  const call = (path, init: RequestInit = {}) =>
    fetch(url + path, { ...init, headers: { ...(init.headers as object), authorization: `Bearer ${token}` } })
  await call("/lists", json({ name: "Home" }))
  await call("/todos", json({ listId: 1, title: "Milk" }))

  const upload = paths["/todos/{todoId}/attachments"].post
  const form = new FormData()
  for (const name of upload.requestBody.content["multipart/form-data"].schema.required)
    form.set(name, new File(["abc"], "a.txt"))
  const bodies = {
    "multipart/form-data": form,
    "application/octet-stream": new Blob(["abc"], { type: "application/octet-stream" }),
  }
  expect(Object.keys(upload.requestBody.content)).toEqual(["multipart/form-data"])
  for (const body of Object.values(bodies)) {
    const response = await call("/todos/1/attachments", { method: "POST", body })
    expect([response.status, fits(upload.responses[201].content["application/json"], await response.json())]).toEqual([
      201,
      true,
    ])
  }

  const { parameters, responses } = paths["/todos"].get
  for (const [criteria, isValid] of [
    [{ where: { title: { $contains: "il" } }, sort: ["-id"], limit: 5, includes: ["list", "attachments"] }, true],
    [{ sort: { due: 1 }, fields: ["title"] }, true],
    [{ fields: ["secret"] }, false],
    [{ limit: -1 }, false],
  ] as const) {
    const response = await call(`/todos?${parameters[0].name}=${encodeURIComponent(JSON.stringify(criteria))}`)
    expect([fits({ schema: parameters[0].schema.contentSchema }, criteria), response.ok]).toEqual([isValid, isValid])
    const described = resolved(responses[response.status], components).content[response.headers.get("content-type")!]
    expect(fits(described, await response.json()), ajv.errorsText()).toBe(true)
  }
})

test("a client made by openapi-typescript calls the example", async () => {
  const url = await startExample()
  const folder = scratch(root)
  writeFileSync(join(folder, "api.json"), await (await fetch(`${url}/openapi.json`)).text())
  const generator = join(root, "test/tools/node_modules/openapi-typescript/bin/cli.js")
  expect(
    await runNode(generator, ["api.json", "-o", "api.ts", "--default-non-nullable=false"], { cwd: folder }),
  ).toMatchObject({ code: 0 })
  writeFileSync(
    join(folder, "main.ts"),
    `import createClient from "openapi-fetch"
    import type { paths } from "./api.ts"
    const user = await createClient<paths>({ baseUrl: "${url}" }).POST("/users", { body: { name: "Ada" } })
    const client = createClient<paths>({ baseUrl: "${url}", headers: { authorization: "Bearer " + user.data!.token } })
    const list = await client.POST("/lists", { body: { name: "Home" } })
    const todo = await client.POST("/todos", { body: { listId: list.data!.id, title: "Milk" } })
    const found = await client.GET("/todos/{id}", { params: { path: { id: todo.data!.id } } })
    const missing = await client.GET("/todos/{id}", { params: { path: { id: 99 } } })
    const total: number | undefined = (await client.GET("/sum", { params: { query: { valueX: 5, valueY: 2 } } })).data
    console.log(found.data?.title, missing.error?.error?._tag, total)`,
  )
  expect(await compile([join(folder, "main.ts")])).toEqual([])
  expect((await runNode(join(folder, "main.ts"))).stdout).toBe("Milk NotFound 7\n")
})

test("?help describes a path's routes without hidden fields, and both it and the docs can be turned off", async () => {
  const routes = [Http.post("/d", defaults), Http.get("/sum", sum)]
  const response = await (await serving(Http.api(routes)))("/d?help")
  expect([response.status, await response.text()]).toEqual([
    200,
    expect.stringMatching(/^POST \/d\n.*\n {2}size {2}integer {2}\(default: 10\)\nGives/),
  ])
  const closed = await serving(Http.api(routes, { docs: false, help: false }))
  expect(
    await Promise.all(["/docs", "/openapi.json", "/sum?help"].map(async (path) => (await closed(path)).status)),
  ).toEqual([404, 404, 400])
})

/** Swagger UI in Chromium. `faults` has each error, each breach of the policy, and each request to another host. */
const openDocs = async (url: string) => {
  const page = await newPage()
  const faults: Array<string> = []
  const { origin } = new URL(url)
  page.on("request", (sent) => new URL(sent.url()).origin !== origin && faults.push(sent.url()))
  page.on("console", (message) => message.type() === "error" && faults.push(message.text()))
  page.on("pageerror", (error) => faults.push(error.message))
  await page.goto(url)

  const expand = async (method: string, path: string) => {
    const operation = page.locator(`.opblock-${method}:has([data-path="${path}"])`)
    await operation.locator(".opblock-summary-control").click()
    return operation
  }
  const send = async (method: string, path: string, { body, file, ...parameters }: Record<string, string> = {}) => {
    const operation = await expand(method, path)
    await operation.getByRole("button", { name: "Try it out" }).click()
    for (const [name, value] of Object.entries(parameters))
      await operation.locator(`[data-param-name="${name}"] input`).fill(value)
    if (body) await operation.locator("textarea").fill(body)
    if (file) await operation.locator("input[type=file]").setInputFiles(file)
    // The page stores what was typed after a delay, and sends only what it has stored.
    for (const value of Object.values(parameters))
      await expect
        .poll(() => page.evaluate('JSON.stringify(ui.getState().getIn(["spec", "meta"]))'), { timeout: 30_000 })
        .toContain(JSON.stringify(value))
    await operation.getByRole("button", { name: "Execute" }).click()
    return operation.locator(".live-responses-table .response")
  }
  const call = async (...args: Parameters<typeof send>) =>
    JSON.parse(await (await send(...args)).locator(".highlight-code code").innerText())
  return { page, faults, expand, send, call }
}

describe.runIf(services.chromium)("the docs page", { timeout: 180_000 }, () => {
  test("authorizes, posts JSON, filters a list, uploads and downloads", async () => {
    const url = await startExample()
    const { page, faults, send, call } = await openDocs(`${url}/docs`)
    const { token } = await call("post", "/users", { body: '{ "name": "Ada" }' })
    await page.getByRole("button", { name: "Authorize", exact: true }).click()
    const dialog = page.locator(".auth-container", { hasText: "bearer" })
    await dialog.locator("input").fill(token)
    await dialog.getByRole("button", { name: "Apply credentials" }).click()
    await dialog.getByRole("button", { name: "Close" }).click()

    expect(await call("post", "/lists", { body: '{ "name": "Home" }' })).toMatchObject({ id: 1, name: "Home" })
    for (const title of ["Milk & tea", "Bread"])
      await fetch(`${url}/todos`, json({ listId: 1, title }, "POST", { authorization: `Bearer ${token}` }))
    const criteria = JSON.stringify({ where: { title: { $contains: "k & t" } } })
    expect((await call("get", "/todos", { criteria })).items).toMatchObject([{ title: "Milk & tea" }])

    const file = join(scratch(), "a.bin")
    const bytes = Buffer.from([0, 255, 128, 10])
    writeFileSync(file, bytes)
    const { id } = await call("post", "/todos/{todoId}/attachments", { todoId: "1", file })
    const answer = await send("get", "/attachments/{id}", { id })
    const [saved] = await Promise.all([page.waitForEvent("download"), answer.getByText("Download file").click()])
    expect([saved.suggestedFilename(), readFileSync(await saved.path())]).toEqual(["a.bin", bytes])
    if (process.env.SCREENSHOTS) await page.screenshot({ path: join(process.env.SCREENSHOTS, "docs.png") })
    expect(faults).toEqual([])
  })

  test("shows the app's words as text, sends its samples unchanged, and takes no settings from the query", async () => {
    const other = await listening((_, response) => response.end())
    onTestFinished(other.close)
    const words = (place: string) =>
      `${place} </script><img src="${other.url}"> ![a](${other.url}) &amp; *b*\n\n# [c](${other.url}) ${other.url}`
    const sample = { description: "<b> & *c*" }
    const described = (place: string) => Schema.String.annotate({ description: words(place) })
    const odd = Action.make("odd", {
      description: words("action"),
      input: {
        id: described("parameter"),
        default: described("field"),
        note: Schema.Struct({ description: Schema.String }).annotate({ examples: [sample] }),
      },
      output: Schema.Struct({ description: Schema.String }),
      execute: ({ note }) => Effect.succeed(note),
    })
    const { url } = await serving(
      Http.api([Http.post("/odd/:id", odd)], { title: words("title"), token: { scheme: "Token" } }),
    )
    const { page, faults, call } = await openDocs(`${url}/docs?url=${other.url}&configUrl=${other.url}`)
    expect(await call("post", "/odd/{id}", { id: "1" })).toEqual(sample)
    await page.locator(".models").getByRole("button", { name: "Expand all" }).first().click()
    await page.getByRole("button", { name: "Authorize", exact: true }).click()
    for (const text of [...["title", "action", "parameter", "field"].map(words), "Token <token>"])
      await expect
        .poll(async () => (await page.locator("#swagger-ui").innerText()).replace(/\s+/g, " "), { timeout: 20_000 })
        .toContain(text.replace(/\s+/g, " "))
    expect(await page.locator("img, a[href^=http]").count()).toBe(0)
    expect(faults).toEqual([])
  })

  test("may not reach another host, or run a script that is not its own", async () => {
    const reached: Array<string> = []
    const other = await listening(({ url }, response) => response.end(String(reached.push(url))))
    onTestFinished(other.close)
    const { page } = await openDocs(`${(await serving(Http.api([]))).url}/docs`)
    await page.evaluate(`Promise.allSettled([
      fetch("${other.url}/fetch"),
      Object.assign(new Image(), { src: "${other.url}/image" }).decode(),
      document.body.append(Object.assign(document.createElement("script"), { text: "window.hasRun = true" })),
    ])`)
    expect([reached, await page.evaluate("window.hasRun")]).toEqual([[], undefined])
  })

  const prefixed = Http.api([Http.get("/sum", sum)], { prefix: "/api/v1" })
  const callSum = async (url: string) => {
    const { call, faults } = await openDocs(url)
    return [await call("get", "/api/v1/sum", { valueX: "5", valueY: "2" }), faults]
  }

  test.for(Object.keys(hosts))("calls under a prefix on %s, behind a proxy that strips a path", async (host) => {
    const server = await hosts[host](prefixed, silent)
    onTestFinished(server.close)
    const forward = (incoming, response) =>
      request(server.url + incoming.url, { headers: incoming.headers }, (answer) =>
        answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
      ).end()
    const proxy = await listening(express().use("/outer", forward))
    onTestFinished(proxy.close)
    expect(await callSum(`${proxy.url}/outer/api/v1/docs/`)).toEqual([7, []])
  })

  test("calls an API that is mounted under a path", async () => {
    const middleware = Http.middleware(prefixed, silent)
    const server = await listening(express().use("/shop", middleware), middleware.dispose)
    onTestFinished(server.close)
    expect(await callSum(`${server.url}/shop/api/v1/docs`)).toEqual([7, []])
  })
})

test.for([true, false])("with docs: %s, Swagger UI is loaded only to answer /docs", async (docs) => {
  const file = join(scratch(root), "main.ts")
  writeFileSync(
    file,
    `import { registerHooks } from "node:module"
    let isLoaded = false
    registerHooks({
      load: (url, context, next) => {
        isLoaded ||= /http-api|swagger\\.ts/.test(url)
        return next(url, context)
      },
    })
    const { Http } = await import("stagecraft/http")
    const handler = Http.webHandler(Http.api([], { docs: ${docs} }))
    for (const path of ["/openapi.json", "/docs"]) {
      await handler(new Request("http://localhost" + path))
      console.log(isLoaded)
    }
    await handler.dispose()`,
  )
  expect((await runNode(file)).stdout).toBe(`false\n${docs}\n`)
})
