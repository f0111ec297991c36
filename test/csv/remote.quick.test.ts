import { Effect, Layer, Stream } from "effect"
import { Remote, Transporter } from "stagecraft/remote"
import { expect, test } from "vitest"
import { forSuite, silent } from "../support/effects.ts"
import { clean, convert, load, products } from "./actions.ts"

const transporter = Transporter.memory()
const node = (name: string) => Layer.merge(Remote.layer({ transporter, node: name }), silent)
forSuite(Layer.provide(Remote.serve([load, convert]), node("server")))
const caller = forSuite(node("caller"))

test("a remote call takes a file, its bytes, or rows, and gives rows", async () => {
  for (const rows of [new Blob([clean]), Stream.encodeText(Stream.make(clean)), products, Stream.fromArray(products)]) {
    expect(await caller.runPromise(Remote.call(load, { rows }))).toEqual(products)
    expect(await caller.runPromise(Remote.action(load)({ rows }))).toEqual(products)
    expect(await caller.runPromise(Stream.runCollect(Stream.unwrap(Remote.call(convert, { rows }))))).toEqual(products)
  }
})

test("a wrong cell keeps its line", async () => {
  const call = Remote.call(load, { rows: new Blob([clean.replace(",3,", ",x,")]) })
  expect(await caller.runPromise(Effect.flip(call))).toMatchObject({
    _tag: "InvalidInput",
    message: 'rows: Line 3, column "stock" ("x"): Expected integer',
  })
})
