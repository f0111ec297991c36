import { Effect, Schema } from "effect"
import { Action, Rule } from "stagecraft"
import { Http } from "stagecraft/http"
import { expect, test } from "vitest"
import { serving } from "../../support/effects.ts"

const Nested = Schema.Array(Schema.suspend((): Schema.Codec<unknown> => Nested))

test.each([
  ["(low | high)[]", Schema.Array(Schema.Literals(["low", "high"]))],
  ["{ id: integer }[]", Schema.Array(Schema.Struct({ id: Schema.Int }))],
  ["json", Schema.Record(Schema.String, Schema.Int)],
  ["json[][][]", Nested],
])("?help names a type as %s", async (name, value) => {
  const action = Action.make("take", { input: { value }, execute: () => Effect.void })
  const send = await serving(Http.api([Http.get("/", action)]))
  expect(await (await send("/?help")).text()).toContain(`value  ${name}, required`)
})

test("no token is asked for on a route that reads none", async () => {
  const action = Action.make("me", { rules: [Rule.authenticated], execute: () => Effect.void })
  for (const authenticate of [true, false]) {
    const send = await serving(Http.api([Http.get("/me", action, { authenticate })]))
    for (const accept of ["text/plain", "text/html"]) {
      const help = await (await send("/me?help", { headers: { accept } })).text()
      expect(help.includes("needs a token")).toBe(authenticate)
    }
  }
})

test("a browser gets a page with no script, on which the app's words are text", async () => {
  const odd = "<script>alert(1)</script>"
  const input = { [odd]: Schema.Literal(odd).annotate({ description: odd }) }
  const action = Action.make("odd", {
    description: odd,
    input,
    output: Schema.Literal(odd),
    execute: () => Effect.never,
  })
  const send = await serving(Http.api([Http.get("/odd", action)], { title: odd }))
  const response = await send("/odd?help", { headers: { accept: "text/html" } })
  const page = await response.text()
  expect(response.headers.get("content-security-policy")).toMatch(/^default-src 'none'/)
  expect(page).toContain("<h2>GET /odd</h2>\n<p>&#60;script&#62;alert(1)&#60;/script&#62;</p>")
  expect(page).not.toContain("<script")
})
