import { Effect, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Action, CurrentUser, Reply, Rule } from "stagecraft"
import { Policy } from "stagecraft/policies"
import { hashToken, newToken } from "../auth.ts"
import { Me, Register } from "../contracts.ts"
import { User } from "../models.ts"

export const register = Action.implement(Register, {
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

export const me = Action.implement(Me, {
  rules: [Rule.authenticated],
  execute: () => CurrentUser.use(Schema.decodeUnknownEffect(User)),
})
