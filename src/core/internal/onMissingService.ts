import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"

/** Runs `orElse` if the Effect needs a service that the context lacks. */
export const onMissingService = <A, E, E2>(
  effect: Effect.Effect<A, E>,
  orElse: () => Effect.Effect<A, E2>,
): Effect.Effect<A, E | E2> =>
  Exit.isExit(effect)
    ? effect
    : Effect.catchCauseIf(
        effect,
        (cause) =>
          cause.reasons.some((reason) => reason._tag === "Die" && Context.isServiceNotFoundError(reason.defect)),
        orElse,
      )
