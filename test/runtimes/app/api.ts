// What every runtime serves. UPSTREAM is the test's own server, which the actions wait for and report to.
import { createHmac } from "node:crypto"
import { Context, Effect, Layer, Logger, Redacted, Schedule, Schema, Stream } from "effect"
import { FetchHttpClient } from "effect/http"
import { Action, ActionContext, Authenticator, Input, Output, Unauthorized } from "stagecraft"
import { Http } from "stagecraft/http"
import { Idempotency, Policy } from "stagecraft/policies"
import { actions, echo, users } from "../../conformance/actions.ts"

const upstream = (path: string) => Effect.promise(async () => (await fetch(process.env.UPSTREAM + path)).text())
const note = (key: string) => upstream(`/note/${key}`)
const input = { key: Schema.String }

const slow = (name: string) =>
  Action.make(name, { input, output: Schema.String, execute: ({ key }) => upstream(`/slow/${key}`) })

/** Reads its request's body and goes to the network, after what it shares with other requests. */
const thenOwnWork = (inner) =>
  Action.make(`then.${inner.name}`, {
    input,
    output: Schema.String,
    execute: ({ key }) => Effect.tap(inner({ key }) as Effect.Effect<string>, () => upstream(`/slow/after-${key}`)),
  })

const shared = [
  slow("cache").pipe(Policy.cache({ ttl: "1 minute" })),
  slow("bulkhead").pipe(Policy.bulkhead({ concurrency: 1 })),
  slow("idempotent").pipe(Policy.idempotent({ key: ({ key }) => key })),
  slow("breaker").pipe(Policy.circuitBreaker()),
  slow("limited").pipe(Policy.rateLimit({ limit: 3, window: "1 minute", by: ({ key }) => key })),
  slow("stale").pipe(Policy.cache({ ttl: 1, stale: "1 minute" })),
]

const later = (key: string) => ActionContext.defer(Effect.delay(note(key), 100))
const deferring = Action.make("deferring", { input, execute: ({ key }) => later(key) })

const count = Action.make("count", {
  input,
  output: Output.stream(Schema.Int),
  execute: ({ key }) =>
    Effect.as(
      later(key),
      Stream.tap(Stream.range(1, 3, 1), () => Effect.sleep(10)),
    ),
})

const cachedItems = Action.make("cachedItems", {
  input,
  output: Output.stream(Schema.String),
  execute: ({ key }) => Effect.succeed(Stream.fromEffect(Effect.orDie(shared[0]!({ key }) as Effect.Effect<string>))),
})

const endless = Action.make("endless", {
  input,
  output: Output.stream(Schema.Int),
  execute: ({ key }) => Effect.succeed(Stream.ensuring(Stream.fromSchedule(Schedule.spaced(20)), note(key))),
})

const long = Action.make("long", { output: Schema.String, execute: () => Effect.succeed("long ".repeat(1000)) })

const upload = Action.make("upload", {
  input: { file: Input.File },
  output: Schema.String,
  execute: ({ file }) => Effect.promise(async () => `${file.name}: ${await file.text()}`),
})

const download = Action.make("download", {
  output: Output.bytes({ contentType: "text/plain", filename: "a.txt" }),
  execute: () => Effect.succeed(Stream.encodeText(Stream.make("one ".repeat(500), "two"))),
})

const verify = (bytes, headers) =>
  headers["x-signature"] === createHmac("sha256", "secret").update(bytes).digest("hex")
    ? Effect.void
    : Effect.fail(new Unauthorized())

const served = [
  ...actions,
  ...shared,
  ...shared.map(thenOwnWork),
  deferring,
  count,
  cachedItems,
  endless,
  long,
  download,
]

export const api = Http.api([
  ...served.flatMap((action) => [Http.get(`/${action.name}`, action), Http.post(`/${action.name}`, action)]),
  Http.post("/upload", upload),
  Http.post("/signed", echo, { verify }),
])
export const compressed = { ...api, options: { ...api.options, compression: true } }

const Auth = Layer.effect(
  Authenticator,
  Effect.gen(function* () {
    // The first requests meet while the Layer is being built.
    yield* upstream("/slow/layer")
    // Keys come by HTTPS alone, which the upstream does not speak.
    const jwksUrl = `${process.env.UPSTREAM!.replace("http", "https")}/keys`
    const built = yield* Layer.build(Authenticator.layerJwt({ jwksUrl, issuer: "us", audience: "app" })).pipe(
      Effect.provideService(
        FetchHttpClient.Fetch,
        async (_, init) => new Response(await (await fetch(`${process.env.UPSTREAM}/keys`, init)).text()),
      ),
    )
    const jwt = Context.get(built, Authenticator)
    return {
      authenticate: (credentials) => {
        const user = credentials.token && users[Redacted.value(credentials.token)]
        return user ? Effect.succeed(user) : jwt.authenticate(credentials)
      },
    }
  }),
)

export const App = Layer.mergeAll(Auth, Idempotency.layerMemory, Logger.layer([]))
