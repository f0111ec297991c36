import * as Effect from "effect/Effect"
import type { Erased } from "../../../../shared/erased.ts"

/** `info` gives the answer to `INFO memory`, which some hosts refuse. */
export const warnOfEviction = (info: Erased): Effect.Effect<void> =>
  Effect.ignore(
    Effect.flatMap(info, (text) => {
      const policy = /^maxmemory_policy:(allkeys-\S+)/m.exec(String(text))?.[1]
      return policy
        ? Effect.logWarning(`Redis has maxmemory-policy ${policy}, so it deletes jobs when it is full. Set noeviction`)
        : Effect.void
    }),
  )
