/** One of several tries at the same work. If it is tried again, the work that it deferred is dropped. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { findTransactions } from "./transaction.ts"

export interface Attempt {
  readonly context: Context.Context<never>
  isRepeated: boolean
}

export const CurrentAttempt = Context.Reference<Attempt | undefined>("stagecraft/Attempt", {
  defaultValue: () => undefined,
})

/** Each run of the Effect that this gives is an attempt, and repeats the one before. */
export const asAttempts = <A, E>(effect: Effect.Effect<A, E>): Effect.Effect<A, E> => {
  let last: Attempt | undefined
  return Effect.withFiber(({ context }) => {
    if (last) last.isRepeated = true
    return Effect.provideService(effect, CurrentAttempt, (last = { context, isRepeated: false }))
  })
}

export const allAttemptsAround = (context: Context.Context<never>): ReadonlyArray<Attempt> => {
  const attempt = Context.get(context, CurrentAttempt)
  return attempt ? [attempt, ...allAttemptsAround(attempt.context)] : []
}

/**
 * The attempts whose repeat drops work that is deferred in this context. A transaction inside an attempt
 * shields it: if that commits, its writes stay, and so must the work that belongs to them.
 */
export const attemptsAround = (context: Context.Context<never>): ReadonlyArray<Attempt> => {
  const attempt = Context.get(context, CurrentAttempt)
  if (!attempt) return []
  const before = findTransactions(attempt.context)
  const isShielded = [...findTransactions(context)].some(([key, level]) => before.get(key) !== level)
  return isShielded ? [] : [attempt, ...attemptsAround(attempt.context)]
}
