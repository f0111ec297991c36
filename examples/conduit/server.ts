// The RealWorld blog's back end. Its settings are PORT, DATABASE_URL and JWT_SECRET.
import * as NodeRuntime from "@effect/platform-node/NodeRuntime"
import * as PgClient from "@effect/sql-pg/PgClient"
import * as SqliteClient from "@effect/sql-sqlite-node/SqliteClient"
import { Cause, Config, Console, Effect, Exit, Layer, Redacted, Runtime } from "effect"
import type { SqlClient } from "effect/sql"
import { Http } from "stagecraft/http"
import * as articles from "./articles.ts"
import { Crypto, Tokens } from "./auth.ts"
import * as comments from "./comments.ts"
import { Errors } from "./errors.ts"
import { migrate } from "./migrations.ts"
import * as profiles from "./profiles.ts"
import * as users from "./users.ts"

const api = Http.api(
  [
    Http.post("/users", users.register, { status: 201, authenticate: false }),
    Http.post("/users/login", users.login, { authenticate: false }),
    Http.get("/user", users.current),
    Http.put("/user", users.update),
    Http.get("/profiles/:username", profiles.get),
    Http.post("/profiles/:username/follow", profiles.setFollowing(true)),
    Http.delete("/profiles/:username/follow", profiles.setFollowing(false)),
    Http.get("/articles", articles.list),
    Http.post("/articles", articles.create, { status: 201 }),
    Http.get("/articles/feed", articles.feed),
    Http.get("/articles/:slug", articles.get),
    Http.put("/articles/:slug", articles.update),
    Http.delete("/articles/:slug", articles.remove),
    Http.post("/articles/:slug/favorite", articles.setFavorite(true)),
    Http.delete("/articles/:slug/favorite", articles.setFavorite(false)),
    Http.get("/articles/:slug/comments", comments.list),
    Http.post("/articles/:slug/comments", comments.add, { status: 201 }),
    Http.delete("/articles/:slug/comments/:id", comments.remove),
    Http.get("/tags", articles.tags, { authenticate: false }),
  ],
  { title: "Conduit", prefix: "/api", token: { scheme: "Token" }, cors: { origins: "*" } },
)

const connect = (url: string): Layer.Layer<SqlClient.SqlClient, unknown> =>
  /^postgres(ql)?:/.test(url)
    ? PgClient.layer({ url: Redacted.make(url) })
    : SqliteClient.layer({ filename: url.replace(/^(sqlite|file):(\/\/)?/, "") })

const port = Config.Int("PORT").pipe(Config.withDefault(8000))
const databaseUrl = Config.String("DATABASE_URL").pipe(Config.withDefault("conduit.sqlite"))

Layer.effectDiscard(Http.Server.use(({ url }) => Console.log(`Conduit is listening on ${url}/api`))).pipe(
  Layer.provide(Layer.unwrap(Effect.map(port, (port) => Http.serve(api, { port })))),
  Layer.provide([Tokens, Crypto, Errors, Layer.effectDiscard(migrate)]),
  Layer.provide(Layer.unwrap(Effect.map(databaseUrl, connect))),
  Layer.launch,
  // A stop that was asked for is no failure.
  NodeRuntime.runMain({
    teardown: (exit, onExit) =>
      Exit.isFailure(exit) && Cause.hasInterruptsOnly(exit.cause) ? onExit(0) : Runtime.defaultTeardown(exit, onExit),
  }),
)
