import { Effect, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Action, CurrentUser, Reply, Rule } from "stagecraft"
import { Policy } from "stagecraft/policies"
import { hashToken, newToken } from "../auth.ts"
import { Name, User } from "../models.ts"

export const register = Action.make("users.register", {
  description: "Make a user. The token is shown this once",
  input: { name: Name },
  output: Schema.Struct({ token: Schema.String, ...User.fields }),
  execute: Effect.fnUntraced(function* ({ name }) {
    const sql = yield* SqlClient.SqlClient
    const user = { id: crypto.randomUUID(), name }
    const token = newToken()
    yield* sql`INSERT INTO users ${sql.insert({ ...user, tokenHash: hashToken(token) })}`
    yield* Reply.created("/me")
    yield* Reply.header("cache-control", "no-store")
    return { token, ...user }
  }),
}).pipe(Policy.rateLimit({ limit: 20, window: "1 minute", by: "address" }))

export const me = Action.make("users.me", {
  description: "Show who is signed in",
  output: User,
  rules: [Rule.authenticated],
  execute: () => CurrentUser.use(Schema.decodeUnknownEffect(User)),
})
