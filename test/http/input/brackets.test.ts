// The ways in which browsers, axios and qs write a list are read as they are meant, or refused.
import { Effect, Layer, Schema } from "effect"
import { Action, Input } from "stagecraft"
import { Criteria, CriteriaBuilder } from "stagecraft/criteria"
import { Http } from "stagecraft/http"
import { expect, test } from "vitest"
import { outside, query, serving } from "../../support/effects.ts"

const Row = Schema.Struct({ id: Schema.Int, name: Schema.String, city: Schema.String })
const rows = [
  { id: 1, name: "b", city: "Oslo" },
  { id: 2, name: "a", city: "Oslo" },
  { id: 3, name: "c", city: "Bern" },
]
const listWith = (options) =>
  Action.make("list", {
    input: { criteria: Criteria.of(Row, options) },
    output: Schema.Array(Schema.Int),
    execute: ({ criteria }) => Effect.sync(() => Criteria.toPage(criteria, rows).items.map(({ id }) => id)),
  })
const answer = async (action, text, layer = Layer.empty) => {
  const { status, body } = await outside(action, query(text), layer)
  return status === 200 ? body : status
}

test.for([
  ["sort[]=name", [2, 1, 3]],
  ["sort[]=city&sort[]=name", [3, 2, 1]],
  ["sort[1]=name&sort[0]=city", [3, 2, 1]],
  ["limit[]=1", [1]],
  ["fields[]=typo", 400],
  ["sort[name]=asc", 400],
  ["sort.name=1", 400],
  ["sort[1]=name", 400],
  ["sort[0]=name&sort[0]=city", 400],
  ["search=BER", [3]],
  ["search=zzz", []],
])("criteria of both styles: %s", async ([text, expected]) => {
  const list = listWith({})
  expect([await answer(list, text), await answer(list, text, CriteriaBuilder.layerFlat)]).toEqual([expected, expected])
})

test.for(["id[]=1&id[]=3", "id[0]=1&id[1]=3", "id[in][]=1&id[in][]=3", "id[in][0]=1&id[in][1]=3", "id[nin][]=2"])(
  "a flat filter: %s",
  async (text) => expect(await answer(listWith({}), text, CriteriaBuilder.layerFlat)).toEqual([1, 3]),
)

test("a search in the JSON style keeps to its fields, and to the filter beside it", async () => {
  const list = listWith({ search: ["city"] })
  const texts = ["search=b", 'search=oslo&where={"id":2}', 'search=oslo&criteria={"where":{"id":3}}', "other[5]=x"]
  expect(await Promise.all(texts.map((text) => answer(list, text)))).toEqual([[3], [2], [], [1, 2, 3]])
})

const Items = Schema.Array(Schema.Union([Schema.Int, Schema.Struct({ n: Schema.Int })]))
const echo = Action.make("echo", { input: { a: Items }, output: Items, execute: ({ a }) => Effect.succeed(a) })

test.for([
  ["a[1]=6&a[0]=5", [5, 6]],
  ["a[0][n]=5&a[1].n=6", [{ n: 5 }, { n: 6 }]],
  ["a[1]=6", 400],
  ["a[0]=5&a[2]=7", 400],
  ["a[0]=5&a[00]=6", 400],
  ["a[][n]=5&a[][n]=6", 400],
])("a field: %s", async ([text, expected]) => expect(await answer(echo, text)).toEqual(expected))

const upload = Action.make("upload", {
  input: { photos: Schema.optional(Schema.Array(Input.File)) },
  output: Schema.Array(Schema.String),
  execute: ({ photos = [] }) => Effect.succeed(photos.map(({ name }) => name)),
})

test.for([
  [
    ["photos", "photos"],
    ["0", "1"],
  ],
  [
    ["photos[]", "photos[]"],
    ["0", "1"],
  ],
  [
    ["photos[1]", "photos[0]"],
    ["1", "0"],
  ],
  [["photos[0]", "photos[2]"], 400],
  [["photos[front]"], 400],
  [["photos.0"], 400],
])("files in the parts %s", async ([names, expected]) => {
  const body = new FormData()
  for (const [index, name] of names.entries()) body.append(name, new File(["x"], String(index)))
  const response = await (await serving(Http.api([Http.post("/", upload)])))("/", { method: "POST", body })
  expect(response.ok ? await response.json() : response.status).toEqual(expected)
})
