import { writeFileSync } from "node:fs"
import { join } from "node:path"
import { Ajv2020 } from "ajv/dist/2020.js"
import { Effect, Layer, Schema } from "effect"
import { Action, Input, Output, ResponseHandler } from "stagecraft"
import { CriteriaBuilder } from "stagecraft/criteria"
import { Http } from "stagecraft/http"
import { expect, test } from "vitest"
import { api as example } from "../../examples/todos/routes.ts"
import { actions, Auth, defaults, sum } from "../conformance/actions.ts"
import { cases } from "../conformance/cases.ts"
import { toJson } from "../conformance/suite.ts"
import { newPage } from "../support/browser.ts"
import { compile } from "../support/compiler.ts"
import { json, serving, silent } from "../support/effects.ts"
import { root, scratch } from "../support/files.ts"
import { runNode, startNode } from "../support/processes.ts"
import { services } from "../support/services.ts"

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
  const [url, folder] = [await startExample(), scratch(root)]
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

test.runIf(services.chromium)("the docs page calls the example, and loads nothing from elsewhere", async () => {
  const [url, page] = [await startExample(), await newPage()]
  const [requests, errors]: [Array<string>, Array<string>] = [[], []]
  page
    .on("request", (request) => requests.push(request.url()))
    .on("console", (message) => message.type() === "error" && errors.push(message.text()))
  const send = async (method, path, values) => {
    const section = page.locator(`details:has(form[data-method="${method}"][data-path="${path}"])`)
    if ((await section.getAttribute("open")) === null) await section.locator("summary").click()
    for (const [name, value] of Object.entries(values))
      await section.locator(`[name=${name}]`)[typeof value === "string" ? "fill" : "setInputFiles"](value as never)
    await section.locator("button").click()
    return JSON.parse((await section.locator("output", { hasText: /^2.*\n\n./s }).textContent())!.split("\n\n")[1]!)
  }
  await page.goto(`${url}/docs`)
  await page.fill("#token", (await send("POST", "/users", { name: "Ada" })).token)
  await send("POST", "/lists", { name: "<img src=x>" })
  await send("POST", "/todos", { listId: "1", title: "Milk" })
  expect(
    await send("POST", "/todos/:todoId/attachments", {
      todoId: "1",
      file: { name: "a.txt", mimeType: "text/plain", buffer: Buffer.from("abc") },
    }),
  ).toMatchObject({ size: 3 })
  if (process.env.SCREENSHOTS)
    await page.screenshot({ path: join(process.env.SCREENSHOTS, "docs.png"), fullPage: true })
  await page.goto(`${url}/sum?help`)
  expect(await send("GET", "/sum", { valueX: "5", valueY: "2" })).toBe(7)
  if (process.env.SCREENSHOTS) await page.screenshot({ path: join(process.env.SCREENSHOTS, "help.png") })
  expect([errors, requests.filter((address) => !address.startsWith(url))]).toEqual([[], []])
})

test("a description is text on the page", async () => {
  const odd = Action.make("odd", { description: "<script>alert(1)</script>", execute: () => Effect.void })
  expect(await (await (await serving(Http.api([Http.get("/", odd)], { title: "<b>" })))("/docs")).text()).not.toMatch(
    /<script>alert|<b>/,
  )
})
