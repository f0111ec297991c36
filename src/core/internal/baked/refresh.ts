/** The user of a stored call, as that user is now. */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type { Erased } from "../../../shared/erased.ts"
import type { User } from "../call/context.ts"

export type Refresh = (user: User) => Erased<User | undefined>

export const Refresh = Context.Reference<Refresh | undefined>("stagecraft/Refresh", { defaultValue: () => undefined })

/** Any failure is a defect. A `NotFound` or a `Forbidden` would pass for the action's own, which is not tried again. */
export const refreshUser = (refresh: Refresh, user: User): Erased<User | undefined> =>
  Effect.catchCause(refresh(user), (cause) =>
    Cause.hasInterruptsOnly(cause)
      ? Effect.failCause(cause)
      : Effect.die(new Error("The user could not be refreshed", { cause: Cause.squash(cause) })),
  )
