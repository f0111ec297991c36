// Each form of path, in routing, OpenAPI and the client.
import { Effect, Schema } from "effect"
import { Action } from "stagecraft"
import { Http } from "stagecraft/http"
import { expect, test } from "vitest"
import { serving } from "../../support/effects.ts"

const text = Schema.String
const echo = (input) => Action.make("echo", { input, output: Schema.Struct(input), execute: Effect.succeed as never })
const clientOf = (api, url) => Http.client(api, { url })

test.for([
  ["/files/*a", { a: text }, "/files/x/y%20z.txt", { a: "x/y z.txt" }, ["/files/{a}"]],
  ["/files/*a", { a: text }, "/files/x%2F..%2F%2Fy", { a: "x/..//y" }, ["/files/{a}"]],
  ["/files/:a/*", { a: text, "*": text }, "/files/x/y/z", { a: "x", "*": "y/z" }, ["/files/{a}/{_rest}"]],
  ["/*", {}, "/any/thing", {}, ["/{_rest}"]],
  ["/*", { a: text }, "/any/thing?a=x", { a: "x" }, ["/{_rest}"]],
  ["/rows/:a?", { a: Schema.optionalKey(text) }, "/rows/x", { a: "x" }, ["/rows/{a}", "/rows"]],
  ["/rows/:a?", { a: Schema.optionalKey(text) }, "/rows", {}, ["/rows/{a}", "/rows"]],
  ["/rows/:a(^(?:\\d)+$)/x", { a: Schema.Int }, "/rows/12/x", { a: 12 }, ["/rows/{a}/x"]],
  ["/:a-:b.json", { a: text, b: text }, "/x-y.json", { a: "x", b: "y" }, ["/{a}-{b}.json"]],
  ["/rows::search", { a: text }, "/rows:search?a=x", { a: "x" }, ["/rows:search"]],
  ["/café/100%/:a", { a: text }, "/caf%C3%A9/100%25/x", { a: "x" }, ["/caf%C3%A9/100%25/{a}"]],
] as const)("%s works everywhere", async ([path, input, url, value, templates]) => {
  const api = Http.api([Http.get(path, echo(input))])
  const call = await serving(api)
  expect(await (await call(url)).json()).toEqual(value)
  expect(await Effect.runPromise(clientOf(api, call.url).echo(value))).toEqual(value)
  const { paths } = await (await call("/openapi.json")).json()
  expect(Object.keys(paths)).toEqual(templates)
  for (const template of templates) {
    const names = paths[template].get.parameters.filter((it) => it.in === "path").map(({ name }) => `{${name}}`)
    expect(names).toEqual(template.match(/\{.*?\}/g) ?? [])
  }
})

test.for([
  ["/files/*", "as in /files/*a"],
  ["/files/*c", "has no such input"],
  ["/files/*/x", "not at its end"],
  ["/:a?/x", 'has "?" after :a'],
  ["/:a::cancel", 'has ":" after :a'],
  ["/:a/:a", "twice"],
  ["/:a(\\d+", "not closed"],
  ["/rows/{a}", "write a parameter as :name"],
  ["/rows?a=1", "has a ? or #"],
  ["/rows/:", "no name"],
] as const)("%s fails at definition", ([path, message]) => {
  expect(() => Http.api([Http.get(path, echo({ a: text }))])).toThrow(message)
})

test.for(["/v1", "/v1/"] as const)("a catch-all under the prefix %s reads the query", async (prefix) => {
  const call = await serving(Http.api([Http.get("/*", echo({ a: text }))], { prefix }))
  expect(await (await call("/v1/any/thing?a=x")).json()).toEqual({ a: "x" })
  expect(() => Http.api([Http.get("/files/*", echo({ a: text }))], { prefix })).toThrow("drops what * matches")
})

test.for([
  ["/:a-:b", { a: "x", b: "y-z" }],
  ["/:a(\\d+)/:b", { a: "x", b: "z" }],
] as const)("the client refuses values that %s would not give back", async ([path, value]) => {
  const api = Http.api([Http.get(path, echo({ a: text, b: text }))])
  const failure = Effect.flip(clientOf(api, (await serving(api)).url).echo(value))
  expect(await Effect.runPromise(failure as never)).toMatchObject({ _tag: "InvalidInput", issues: [{ path: ["a"] }] })
})

test.for(["/:a-:b", "/x/:a.:b.json", "/:a(\\d+)-:b/end", "/v:a-:b(^[x.]+$)", "/:a.json/:b"] as const)(
  "on %s the client sends just the values that the router gives back",
  async (path) => {
    const api = Http.api([Http.get(path, echo({ a: text, b: text }))])
    const call = await serving(api)
    const values = ["1", "x", "-", "x-1", "x.x", "1.json", "x/ é", "a\nb"]
    for (const [a, b] of values.flatMap((a) => values.map((b) => [a, b]))) {
      const url = path.replace(/:([ab])(\(.*?\))?/g, (_, name) => encodeURIComponent(name === "a" ? a : b))
      const read = await (await call(url)).json()
      const sent = clientOf(api, call.url)
        .echo({ a, b })
        .pipe(Effect.catch(({ _tag }) => Effect.succeed(_tag)))
      expect(await Effect.runPromise(sent), url).toEqual(read.a === a && read.b === b ? { a, b } : "InvalidInput")
    }
  },
)
