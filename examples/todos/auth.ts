import { createHash, randomBytes } from "node:crypto"
import { Effect, Redacted } from "effect"
import { SqlClient } from "effect/sql"
import { Authenticator } from "stagecraft"

export const newToken = (): string => randomBytes(32).toString("hex")

/** A token is 256 random bits, so a fast hash is enough: there is nothing to guess. */
export const hashToken = (token: string): string => createHash("sha256").update(token).digest("hex")

export const TokenAuth = Authenticator.layer(
  Effect.fnUntraced(function* ({ token }) {
    if (!token) return undefined
    const sql = yield* SqlClient.SqlClient
    const [user] = yield* sql<{ id: string; name: string }>`
      SELECT id, name FROM users WHERE "tokenHash" = ${hashToken(Redacted.value(token))}`
    return user
  }),
)
