// Compiled by types.test.ts. A line that must not compile ends with "// error:" and a part of the message.
import { Context, Effect, Schema, Stream } from "effect"
import type { SqlClient } from "effect/sql"
import { Action, CurrentUser, type InvalidInput, NotFound, Output, type RateLimited, Rule, type Timeout, type Unauthorized } from "stagecraft"
import { Http } from "stagecraft/http"
import { type Idempotency, Policy } from "stagecraft/policies"

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false
declare const same: <A, B>(proof: Same<A, B>) => void
class Audit extends Context.Service<Audit, number>()("Audit") {}

const get = Action.make("todos.get", { input: { id: Schema.Int }, output: Schema.String, rules: [Rule.authenticated], execute: () => Effect.succeed("a") })

const guarded = get.pipe(Policy.timeout(5), Policy.retry(), Policy.rateLimit({ limit: 1, window: 1, by: ({ id }) => id.toFixed() }), Policy.cache({ ttl: 1, tags: ({ id }) => [id.toFixed()] }))
same<Action.Error<typeof guarded>, InvalidInput | Unauthorized | Timeout | RateLimited>(true)
same<Action.Services<typeof guarded>, never>(true)

const safe = get.pipe(Policy.timeout(5), Policy.fallback(({ id }) => Effect.as(Effect.all([CurrentUser, Audit]), id.toFixed())))
same<Action.Error<typeof safe>, InvalidInput | Unauthorized>(true)
same<Action.Services<typeof safe>, Audit>(true)
get.pipe(Policy.fallback(() => Effect.succeed(1))) // error: not assignable
get.pipe(Policy.cache({ ttl: 1, key: ({ nope }) => nope })) // error: nope
get.pipe(Policy.cache({ shared: true })) // error: ttl
get.pipe(Policy.cache({ ttl: 1, sharde: true })) // error: sharde
get.pipe(Policy.cache({ scope: "request" }))

const once = get.pipe(Policy.transactional(), Policy.idempotent({ key: ({ id }) => id.toFixed() }))
same<Action.Services<typeof once>, SqlClient.SqlClient | Idempotency.Store>(true)

const feed = Action.make("todos", { output: Output.stream(Schema.Int), execute: () => Effect.succeed(Stream.concat(Stream.fromEffect(Audit), Stream.fail(new NotFound()))) })
same<Action.Success<typeof feed>, Stream.Stream<number, NotFound>>(true)
same<Action.Services<typeof feed>, Audit>(true)

const quiet = Action.make("quiet", { execute: () => Effect.succeed(1) })
const api = Http.api([Http.get("/a", guarded), Http.get("/b", feed), Http.get("/c", quiet)])
const client = Http.client(api, { url: "" })
same<Effect.Success<ReturnType<typeof client.todos.get>>, string>(true)
same<Effect.Success<ReturnType<typeof client.quiet>>, void>(true)
void Effect.runPromise(client.todos())
void client.todos.get({ id: "1" }) // error: not assignable
Http.middleware(api) // error: Expected
