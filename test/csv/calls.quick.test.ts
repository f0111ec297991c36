// CSV fields and outputs in direct and nested calls, and where they cannot go.
import { Context, Effect, Exit, Schema, SchemaGetter, Stream } from "effect"
import { Action, Adapter, Baked, Input, InvalidInput, Output } from "stagecraft"
import { Http } from "stagecraft/http"
import { Mcp } from "stagecraft/mcp"
import { Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { expect, expectTypeOf, test } from "vitest"
import { outside } from "../support/effects.ts"
import { api, clean, convert, load, Product, products, save } from "./actions.ts"

const run = Effect.runPromise
const wrong = clean.replace(",3,", ",x,")
const upload = (text: string) => ({ input: [{ files: [["rows", Stream.encodeText(Stream.make(text))] as const] }] })

test("code passes a file, its bytes, or rows", async () => {
  const forms = [
    new File([clean], "a.csv"),
    Stream.encodeText(Stream.make(clean)),
    products,
    Stream.fromArray(products),
  ]
  for (const rows of forms) expect(await run(load({ rows }))).toEqual(products)
  expect(await run(load({ rows: Stream.empty }))).toEqual([])
  expect((await run(Effect.flip(load({ rows: clean as never })))).message).toMatch(/^rows: Expected a file, or/)
})

test("rows from code are checked too, each at its index", async () => {
  const error = await run(Effect.flip(load({ rows: [products[0]!, { ...products[1]!, stock: 0.5 }] })))
  expect(error).toMatchObject({ _tag: "InvalidInput", issues: [{ path: ["rows", 1, "stock"] }] })
})

test("code gets an export's rows, which an import takes", async () => {
  expectTypeOf<Stream.Success<Action.Success<typeof save>>>().toEqualTypeOf<typeof Product.Type>()
  expect(await run(Effect.flatMap(save(), (rows) => load({ rows: Stream.orDie(rows) })))).toEqual(products)
})

test("the rows before a wrong one are given", async () => {
  const seen: Array<string> = []
  const rows = Stream.unwrap(convert({ rows: new Blob([wrong]) }))
  const error = await run(Effect.flip(Stream.runForEach(rows, ({ sku }) => Effect.sync(() => seen.push(sku)))))
  expect(error).toBeInstanceOf(InvalidInput)
  expect(seen).toEqual(["A-1"])
})

test("a wrong cell is the sender's fault in a nested call too, and a wrong row from code is the action's", async () => {
  const forward = Action.make("forward", { input: { rows: Input.csv(Product) }, execute: ({ rows }) => load({ rows }) })
  const bytes = Action.make("bytes", { input: { rows: Input.Stream }, execute: ({ rows }) => load({ rows }) })
  for (const action of [load, forward, bytes]) {
    const { failure } = await outside(action, upload(wrong))
    expect(failure).toMatchObject({ status: 400, message: 'rows: Line 3, column "stock" ("x"): Expected integer' })
  }
  const careless = Action.make("careless", { execute: () => load({ rows: [{} as never] }) })
  expect((await outside(careless)).status).toBe(500)
})

test("an empty upload is an error, and JSON cannot fill the field", async () => {
  expect((await outside(load, { input: [{ files: [["rows", Stream.empty]] }] })).failure?.message).toMatch("is empty")
  expect((await outside(load, { input: [{ json: { rows: [] } }] })).failure?.message).toBe("rows: Expected a CSV file")
})

test("an error names the one of two fields that it is in, and a field may be optional", async () => {
  const both = Action.make("both", {
    input: { old: Schema.optionalKey(Input.csv(Product)), next: Input.csv(Product) },
    execute: ({ old = Stream.empty, next }) => Stream.runCount(Stream.concat(old, next)),
  })
  expect(await run(both({ next: new Blob([clean]) }))).toBe(3)
  expect((await run(Effect.flip(both({ old: new Blob([wrong]), next: [] })))).message).toMatch(/^old: Line 3/)
})

test("a row's check may wait, and use a service", async () => {
  const Taken = Context.Service<ReadonlyArray<string>>("Taken")
  const isFree = (name: string) =>
    Effect.delay(
      Taken.useSync((taken) => !taken.includes(name) || "Taken"),
      1,
    )
  const name = Schema.String.pipe(
    Schema.decode({ decode: SchemaGetter.checkEffect(isFree), encode: SchemaGetter.passthrough() }),
  )
  const add = Action.make("add", {
    input: { rows: Input.csv(Schema.Struct({ name })) },
    execute: ({ rows }) => Effect.promise(() => Effect.runPromiseExit(Stream.runCount(rows))),
  })
  const call = (text: string) => run(Effect.provideService(add({ rows: new Blob([text]) }), Taken, ["ada"]))
  expect(await call("name\nbob")).toEqual(Exit.succeed(1))
  expect(String(await call("name\nbob\nada"))).toMatch('Line 3, column "name" ("ada"): Taken')
})

test("a contract has them", async () => {
  const Copy = Action.contract("copy", { input: { rows: Input.csv(Product) }, output: Output.csv(Product) })
  const copy = Action.implement(Copy, { execute: ({ rows }) => Effect.succeed(rows) })
  expect(await run(Stream.runCollect(Stream.unwrap(copy({ rows: new Blob([clean]) }))))).toEqual(products)
})

test("jobs, tools and caches refuse them by name", async () => {
  for (const rows of [products, new Blob([clean])])
    expect((await run(Effect.flip(Baked.make(load, { rows })))).message).toMatch(
      "rows: A file or stream cannot be stored",
    )
  expect(() => Jobs.worker([save])).toThrow("save gives a stream")
  expect(() => Mcp.layerStdio([load], { name: "a", version: "1" })).toThrow('load needs a file as "rows"')
  expect(() => load.pipe(Policy.cache({ ttl: 1000 }))).toThrow("load takes or gives a stream")
})

test("OpenAPI and the description say CSV, and name the columns", async () => {
  const columns = "with the columns sku, name, price, stock, active, added,"
  const schema = { type: "string", format: "binary" }
  const { paths } = JSON.parse(JSON.stringify(await run(Http.openApi(api))))
  expect(paths["/load"].post.requestBody).toEqual({
    required: true,
    description: `A CSV file ${columns} optionally note`,
    content: { "text/csv": { schema } },
  })
  expect(paths["/save"].get.responses[200].content).toEqual({
    "text/csv": { schema: { ...schema, description: `A file ${columns} note` } },
  })
  expect(Adapter.describe(load).input.fields[0]).toMatchObject({ file: { kind: "stream", many: false } })
})
