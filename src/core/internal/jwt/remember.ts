/** A user sends the same token with every call, and checking it takes a third of a request. So a good one is remembered. */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Redacted from "effect/Redacted"
import type * as Schema from "effect/Schema"

export interface Verified {
  readonly claims: Schema.JsonObject
  /** For a key set: whether it still has the key that signed the token. */
  readonly isKeyInSet?: Effect.Effect<boolean> | undefined
}

interface Entry extends Omit<Verified, "claims"> {
  /** As text, so that no call can change what the next one gets. */
  readonly claims: string
  readonly expiresAt: number
}

/** Of tokens and their claims together. When it is reached, all are forgotten. */
const mostCharacters = 4_000_000

export const rememberTokens = <E>(
  verify: (token: Redacted.Redacted) => Effect.Effect<Verified, E>,
): ((token: Redacted.Redacted) => Effect.Effect<Schema.JsonObject, E>) => {
  const entries = new Map<string, Entry>()
  let characters = 0

  const verifyAnew = (token: Redacted.Redacted): Effect.Effect<Schema.JsonObject, E> =>
    Effect.map(verify(token), ({ claims, isKeyInSet }) => {
      const text = Redacted.value(token)
      const entry = { claims: JSON.stringify(claims), expiresAt: Number(claims.exp) * 1000, isKeyInSet }
      if (characters > mostCharacters) {
        entries.clear()
        characters = 0
      }
      // A copy, since a part of a header would keep all of that header in memory.
      entries.set(structuredClone(text), entry)
      characters += text.length + entry.claims.length
      return claims
    })

  return (token) =>
    Clock.clockWith((clock) => {
      const entry = entries.get(Redacted.value(token))
      if (!entry || entry.expiresAt <= clock.currentTimeMillisUnsafe()) return verifyAnew(token)
      return Effect.flatMapEager(entry.isKeyInSet ?? Effect.succeed(true), (isInSet) =>
        isInSet ? Effect.succeed(JSON.parse(entry.claims) as Schema.JsonObject) : verifyAnew(token),
      )
    })
}
