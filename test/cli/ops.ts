// An operator's API: contracts, their actions, and the commands for either.
import { Effect, Layer, Redacted, Schema, Stream } from "effect"
import {
  Action,
  ActionContext,
  Authenticator,
  CurrentUser,
  Input,
  Output,
  Reply,
  ResponseHandler,
  Rule,
} from "stagecraft"
import { Cli } from "stagecraft/cli"
import { Criteria, CriteriaBuilder } from "stagecraft/criteria"
import { Http } from "stagecraft/http"
import { Idempotency, Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"

class Unpaid extends Schema.TaggedError<Unpaid>()("Unpaid", { owed: Schema.Int }, { httpApiStatus: 402 }) {}
const Org = Schema.Struct({ id: Schema.Int, plan: Schema.String })
const orgs = ["free", "pro", "pro"].map((plan, id) => ({ id, plan }))
const text = Schema.String
let charges = 0

const define = (method, path, name, signature, stages, options = {}, wrap = (action) => action) => {
  const contract = Action.contract(name, { errors: [Unpaid], ...signature })
  return { method, path, contract, action: wrap(Action.implement(contract, stages)), options }
}

const parts = [
  define(
    "GET",
    "/me",
    "me",
    { output: text },
    { rules: [Rule.authenticated], execute: () => CurrentUser.useSync(({ id }) => id) },
  ),
  define(
    "GET",
    "/orgs",
    "orgs.list",
    { input: { criteria: Criteria.of(Org) }, output: Criteria.page(Org) },
    {
      execute: ({ criteria }) => Effect.sync(() => Criteria.toPage(criteria, orgs)),
    },
  ),
  define(
    "POST",
    "/orgs/search",
    "orgs.search",
    { input: { criteria: Criteria.of(Org) }, output: Schema.Int },
    {
      execute: ({ criteria }) => Effect.sync(() => Criteria.toPage(criteria, orgs).total),
    },
  ),
  define(
    "DELETE",
    "/orgs/:id",
    "orgs.remove",
    {
      description: "Remove an organisation",
      strict: true,
      input: {
        id: text,
        dryRun: Input.withDefault(Schema.Boolean, false),
        password: Schema.optionalKey(Schema.Redacted(text)),
      },
      output: text,
    },
    { execute: ({ id, dryRun }) => Effect.succeed(`${dryRun ? "would remove" : "removed"} ${id}`) },
    { arguments: ["id"], confirm: true },
  ),
  define(
    "POST",
    "/charge",
    "charge",
    { input: { cents: Schema.Int }, output: Schema.Int },
    {
      execute: ({ cents }) => (cents > 100 ? Effect.fail(new Unpaid({ owed: cents })) : Effect.sync(() => ++charges)),
    },
    {},
    Policy.idempotent(),
  ),
  define("POST", "/break", "break", {}, { execute: () => Effect.die("hunter2") }),
  define("POST", "/move", "move", {}, { execute: () => Reply.redirect("/elsewhere") }),
  define(
    "POST",
    "/upload",
    "upload",
    { input: { file: Input.File, note: text }, output: text },
    {
      execute: ({ file, note }) => Effect.promise(async () => `${file.name} ${await file.text()} ${note}`),
    },
  ),
  define(
    "POST",
    "/pipe",
    "pipe",
    { input: { data: Input.Stream }, output: Schema.Int },
    {
      execute: ({ data }) =>
        Stream.runFold(
          data,
          () => 0,
          (sum, chunk) => sum + chunk.length,
        ),
    },
  ),
  define(
    "GET",
    "/download",
    "download",
    { input: { path: text } },
    {
      execute: ({ path }) => Effect.andThen(report(1), Reply.download(path)),
    },
  ),
  define(
    "GET",
    "/count",
    "count",
    { input: { failAt: Schema.Int }, output: Output.stream(Schema.Int) },
    {
      execute: ({ failAt }) =>
        Effect.succeed(
          Stream.mapEffect(Stream.make(1, 2, 3), (n) =>
            n === failAt ? Effect.fail(new Unpaid({ owed: n })) : Effect.delay(Effect.succeed(n), 5),
          ),
        ),
    },
  ),
  define(
    "POST",
    "/import",
    "import",
    { input: { ending: text }, output: text },
    {
      execute: Effect.fn(
        function* ({ ending }) {
          yield* report(3)
          if (ending === "never") yield* Effect.never
          if (ending === "unpaid") yield* new Unpaid({ owed: 1 })
          yield* ActionContext.defer(Effect.log("import deferred"))
          return "imported"
        },
        Effect.onInterrupt(() => Effect.log("import interrupted")),
      ),
    },
  ),
]

/** Slow enough for a server to tell of it. */
const report = (done) => Effect.andThen(Jobs.progress({ done, total: 10 }), Effect.sleep(250))

const apiOf = (kind, options?) =>
  Http.api(
    parts.map((part) => Http.route([part.method], part.path, part[kind])),
    { prefix: "/v1", ...options },
  )
export const sharedApi = apiOf("contract")
export const servedApi = (options?) => apiOf("action", options)
export const commandsOf = (kind) => parts.map((part) => Cli.command(part[kind], part.options))

export const App = Layer.mergeAll(
  Authenticator.layer(({ token }) => Effect.succeed(token && { id: Redacted.value(token) })),
  Idempotency.layerMemory,
  CriteriaBuilder.layerFlat,
  ResponseHandler.layer((result) =>
    Effect.succeed({ ...result, body: result.value === undefined ? undefined : { result: result.value } }),
  ),
)
