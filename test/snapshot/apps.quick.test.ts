import { Effect, Schema as S } from "effect"
import { Input, NotFound, Output, Rule } from "stagecraft"
import { Criteria } from "stagecraft/criteria"
import { Events } from "stagecraft/events"
import { Http } from "stagecraft/http"
import { Policy } from "stagecraft/policies"
import { Resource } from "stagecraft/resource"
import { Snapshot } from "stagecraft/snapshot"
import { Workflow } from "stagecraft/workflow"
import { describe, expect, test } from "vitest"
import { action, breaks, changes, take } from "./support.ts"

const { Int, String: Text, Struct, optional } = S
const served = (...routes) => ({ api: Http.api(routes) })
const posted = (options, route = {}) => served(Http.post("/a", action(options), route))
const job = (options) => ({ jobs: [action(options)] })
const declined = (fields, httpApiStatus = 402) =>
  class extends S.TaggedError()("Declined", fields, { httpApiStatus }) {}

/** The facts of the breaking changes, with their places. */
const facts = (before, now) => breaks(before, now).map((line) => line.replace(/^\S+ (.*)\. This can break.*/, "$1"))

test("renaming an optional field breaks callers and stored jobs, and is told once", () => {
  const app = (input) => {
    const save = action({ input }, "notes.save")
    return { api: Http.api([Http.route(["PUT", "POST"], "/notes", save)]), jobs: [save] }
  }
  expect(changes(app({ note: optional(Text) }), app({ remark: optional(Text) }))).toEqual([
    {
      breaking: true,
      name: "notes.save",
      path: "input.note",
      message: "The field was removed. This can break callers and stored jobs.",
    },
    { breaking: false, name: "notes.save", path: "input.remark", message: "An optional field was added." },
  ])
})

test("adding a part breaks nothing, and removing it breaks those who use it", () => {
  const a = action()
  const app = {
    ...served(Http.get("/a", a)),
    actions: [a],
    jobs: [a],
    events: [Events.make("e")],
    signals: [Workflow.signal("s")],
  }
  expect(changes({}, app).map(({ breaking }) => breaking)).toEqual([false, false, false, false, false])
  expect(breaks(app, {})).toEqual([
    "a : The action was removed. This can break callers.",
    "a : The job was removed. This can break stored jobs.",
    "a GET /a: The route was removed. This can break callers.",
    "e : The event was removed. This can break subscribers.",
    "s : The signal was removed. This can break waiting runs.",
  ])
})

describe("a route", () => {
  const get = action({ input: { id: Text, page: optional(Int) } })

  test("breaks when its method, path or parameters change, but not when its action is renamed", () => {
    const before = served(Http.get("/a/:id", get))
    for (const route of [Http.post("/a/:id", get), Http.get("/b/:id", get), Http.get("/a/:page", get)])
      expect(facts(before, served(route))).toEqual(["GET /a/:id: The route was removed"])
    expect(facts(before, { api: Http.api(before.api.routes, { prefix: "/v2" }) })).toHaveLength(1)
    expect(changes(served(Http.get("/a", action())), served(Http.get("/a", action({}, "b"))))).toEqual([
      { breaking: false, name: "b", path: "GET /a", message: "It was the action a." },
    ])
  })

  test("that is new breaks one whose requests it takes", () => {
    const me = Http.get("/a/me", action({}, "me"))
    const byText = Http.get("/a/:id", get)
    const byNumber = Http.get("/a/:page", get)
    expect(facts(served(byText), served(byText, me))).toEqual([
      "GET /a/me: The new route takes requests from GET /a/:id",
    ])
    expect(facts(served(byNumber), served(byNumber, me))).toEqual([])
    expect(facts(served(me), served(me, byText))).toEqual([])
    expect(facts(served(byText), served(byText, Http.get("/a/:id/b", get)))).toEqual([])
  })

  test.for([
    [{}, { status: 201 }, "no longer offers the status 200"],
    [{ headers: { "X-A": "1" } }, {}, "no longer offers the header x-a"],
    [{}, { body: String }, "no longer offers the result as its body"],
    [{}, { authenticate: false }, "no longer offers sign-in by a bearer token"],
    [{}, { verify: () => Effect.void }, "now needs a signature"],
  ] as const)("breaks when its options go from %o to %o", ([before, now, fact]) => {
    expect(facts(posted({ output: Int }, before), posted({ output: Int }, now))).toEqual([`POST /a: It ${fact}`])
  })

  test("breaks when a place for the token goes", () => {
    const app = (token) => ({ api: Http.api([Http.get("/a", action())], { token }) })
    expect(facts(app({ cookie: "id" }), app({}))).toEqual(["GET /a: It no longer offers sign-in by the cookie id"])
    expect(facts(app({}), app({ cookie: "id" }))).toEqual([])
  })
})

test.for([
  ["a user", action({ rules: [Rule.authenticated] })],
  ["input with no unknown field", action({ strict: true })],
  ["an idempotency key", action().pipe(Policy.idempotent({ required: true }))],
] as const)("needing %s breaks, and no longer needing it does not", ([need, demanding]) => {
  expect(facts({ actions: [action()] }, { actions: [demanding] })).toEqual([`: It now needs ${need}`])
  expect(facts({ actions: [demanding] }, { actions: [action()] }).join()).not.toContain("needs")
})

test("a hidden field counts for jobs and other nodes, and not for routes", () => {
  const hidden = (type) => ({ input: { owner: Input.hidden(optional(type)) } })
  const shown = { input: { owner: optional(Int) } }
  expect(changes(posted(hidden(Int)), posted(hidden(Text)))).toEqual([])
  expect(facts(job(hidden(Int)), job(hidden(Text)))).toEqual(["input.owner: It was a number, and is now text"])
  expect(facts({ actions: [action(hidden(Int))] }, { actions: [action(hidden(Text))] })).toHaveLength(1)
  expect(facts(posted(shown), posted(hidden(Int)))).toEqual(["input.owner: The field was removed"])
  expect(facts({ actions: [action(shown)] }, { actions: [action(hidden(Int))] })).toHaveLength(1)
  expect(facts(job(shown), job(hidden(Int)))).toEqual([])
})

test("errors may only narrow, and keep their statuses", () => {
  const failing = (...errors) => posted({ errors })
  const before = failing(declined({ code: Int }))
  expect(facts(failing(), before)).toEqual(["errors.Declined: The error was added"])
  expect(facts(before, failing(NotFound))).toEqual([])
  expect(facts(before, failing(declined({ code: Int, why: Text })))).toEqual([])
  expect(facts(before, failing(declined({})))).toEqual(["errors.Declined.code: The field was removed"])
  expect(facts(before, failing(declined({ code: Int }, 409)))).toEqual([
    "errors.Declined: The status was 402, and is now 409",
  ])
})

test("streams and files", () => {
  const gives = (output) => posted({ output })
  const takes = (file) => posted({ input: { file } })
  const upTo = (bytes) => takes(Input.File.check(Input.isMaxBytes(bytes)))
  const csv = (fields) => takes(Input.csv(Struct(fields)))
  expect(facts(gives(Output.stream(Int)), gives(Output.stream(S.Finite)))).toContain(
    "output: It need no longer be an integer",
  )
  expect(facts(gives(Int), gives(Output.stream(Int)))).toEqual(["POST /a: It no longer offers a single answer"])
  expect(facts(gives(Output.bytes()), gives(Output.bytes({ contentType: "image/png" })))).toHaveLength(1)
  expect(facts(gives(Output.csv(Struct({ a: Int }))), gives(Output.csv(Struct({ a: Int, b: Int }))))).toEqual([])
  expect(facts(gives(Output.csv(Struct({ a: Int }))), gives(Output.csv(Struct({ b: Int, a: Int }))))).toEqual([
    "POST /a: It no longer offers a as column 1 of a CSV file",
  ])
  expect(facts(upTo(10), upTo(20))).toEqual([])
  expect(facts(upTo(20), upTo(10))).toEqual(["input.file: It must now have a size in bytes of at most 10"])
  expect(facts(takes(Input.File), takes(Input.Stream))).toEqual([
    "input.file: It was a file, and is now a stream of bytes",
  ])
  expect(facts(takes(Input.File), takes(Input.File.check(Input.hasExtension("png"))))).toHaveLength(1)
  expect(facts(csv({ a: Int }), csv({ a: Int, b: optional(Int) }))).toEqual([])
  expect(facts(csv({ a: Int }), csv({ a: Int, b: Int }))).toEqual(["input.file.b: A required field was added"])
})

test("a column of a CSV file may only widen", () => {
  const takes = (column, wrap = (file) => file) =>
    posted({ input: { file: wrap(Input.csv(Struct({ "net, in EUR": column }))) } })
  const narrowed = ["input.file.net, in EUR: It must now be an integer"]
  expect(facts(takes(S.Finite), takes(Int))).toEqual(narrowed)
  expect(facts(takes(S.Finite, optional), takes(Int, optional))).toEqual(narrowed)
  expect(facts(takes(Int), takes(S.Finite))).toEqual([])
})

test("criteria may not stop searching a field", () => {
  const Note = Struct({ id: Int, title: Text, body: Text })
  const searches = (search?) => posted({ input: { criteria: Criteria.of(Note, { search }) } })
  const removed = ["input.criteria: Criteria can no longer search in body"]
  expect(facts(searches(["title", "body"]), searches(["title"]))).toEqual(removed)
  expect(facts(searches(), searches(["title"]))).toEqual(removed)
  expect(facts(searches(["title"]), searches())).toEqual([])
})

describe("an event", () => {
  const emits = (payload) => ({ events: [Events.make("paid", payload)] })

  test("is both stored and read by deployed subscribers", () => {
    const before = emits({ sum: Int })
    expect(breaks(before, emits({ sum: Int, note: optional(Text), n: Input.withDefault(Int, 1) }))).toEqual([])
    expect(breaks(before, emits({ sum: Int, note: Text }))).toEqual([
      "paid payload.note: A required field was added. This can break stored events.",
    ])
    expect(breaks(before, emits({ sum: optional(Int) }))).toEqual([
      "paid payload.sum: It is now optional. This can break subscribers.",
    ])
  })

  test("may be added to a subscription, but not removed", () => {
    const watch = (...names) => ({
      actions: [
        Events.contract(
          "watch",
          names.map((name) => Events.make(name)),
        ),
      ],
    })
    expect(facts(watch("a"), watch("b", "a"))).toEqual([])
    expect(facts(watch("a", "b"), watch("a"))).toEqual(["output.b: The field was removed"])
  })
})

test("what a job, a step or a signal has stored is read again", () => {
  const before = job({ output: Struct({ id: Int }), errors: [declined({})] })
  expect(breaks(before, job({ output: Struct({ id: Int, at: Text }) }))).toEqual([
    "a errors.Declined: The error was removed. This can break stored results.",
    "a output.at: A required field was added. This can break stored results.",
  ])
  expect(facts(job({}), job({ output: Int }))).toEqual(["output: It now gives a result"])
  expect(facts({ jobs: [action().pipe(Workflow.durable())] }, job({}))).toEqual([": It no longer offers workflow runs"])
  const waits = (fields) => ({ signals: [Workflow.signal("decision", fields)] })
  expect(breaks(waits({}), waits({ by: Text }))).toEqual([
    "decision value.by: A required field was added. This can break stored signals.",
  ])
})

const shop = (options = {}, fields = {}) => {
  const orders = Resource.make("orders", {
    table: "orders",
    id: "id",
    schema: Struct({ id: Int, title: Text, sum: Int, ...fields }),
    relations: { lines: Resource.hasMany(() => lines, "order") },
    ...options,
  })
  const lines = Resource.make("lines", {
    table: "lines",
    id: "id",
    schema: Struct({ id: Int, order: Int }),
    relations: { parent: Resource.belongsTo(() => orders, "order") },
  })
  return [...Http.resource("/orders", orders), ...Http.resource("/lines", lines)]
}

test("a resource's criteria may only grow", () => {
  const inList = (before, now) =>
    changes(served(...before), served(...now)).filter(({ name }) => name === "orders.list")
  const narrow = shop({ criteria: { where: ["id", "sum"], sort: ["id", "title"], includes: [] } })
  expect(inList(narrow, shop()).filter(({ breaking }) => breaking)).toEqual([])
  expect(
    inList(shop(), narrow)
      .filter(({ path }) => path === "input.criteria")
      .map(({ message }) => message),
  ).toEqual(
    [
      "count lines",
      "filter by the rows of lines",
      "filter by title (text)",
      "include lines",
      "search in title",
      "sort by sum",
    ].map((offer) => `Criteria can no longer ${offer}. This can break callers.`),
  )
})

test("a resource may get a field that is nullable or has a default", () => {
  const before = served(...shop())
  expect(breaks(before, served(...shop({}, { done: Input.withDefault(S.Boolean, false) })))).toEqual([])
  expect(breaks(before, served(...shop({}, { note: S.NullOr(Text) })))).toEqual([])
  expect(breaks(before, served(...shop({}, { note: Text }))).map((line) => line.split(":")[0])).toEqual([
    "orders.create input.note",
    "orders.replace input.note",
  ])
})

test("the same code gives the same bytes, whatever the order of its lists", () => {
  const text = (order) => {
    const routes = order(shop())
    const errors = order([declined({}), class extends S.TaggedError()("Gone", {}) {}])
    const input = Object.fromEntries(
      order([
        ["a", Int],
        ["b", S.Literals(order(["x", "y"]))],
      ]),
    )
    const jobs = order([action({ input, errors }), ...routes.map((route) => route.action)])
    const events = order([Events.make("a"), Events.make("b")])
    return JSON.stringify(Effect.runSync(Snapshot.make({ ...served(...routes), jobs, events })))
  }
  expect(text((list) => list.toReversed())).toBe(text((list) => list))
})

test("a misspelt part, a name that is used twice and what is no action are refused", () => {
  expect(() => take({ job: [] } as never)).toThrow('and no "job"')
  expect(() => take({ jobs: [action(), action()] })).toThrow('two jobs are named "a"')
  expect(() => take({ jobs: [{ name: "a" }] } as never)).toThrow("Expected an action")
})
