import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Action from "../../core/Action.ts"
import { type InvalidInput, Unavailable } from "../../core/errors.ts"
import { get, type Route } from "./route.ts"

type Probe<Name extends string, R> = Action.Action<
  Name,
  {},
  {
    /** Always `ok`: a probe that fails answers 503. */
    readonly status: "ok"
  },
  Unavailable | InvalidInput,
  R,
  Action.Frame<never, never, never, Unavailable>
>

/**
 * Makes the routes `/health` and `/ready`, for a load balancer. `/health` answers while the process does. `/ready` is
 * 503 when `ready` fails, or takes over 5 seconds.
 */
export const health = <R = never>(options?: {
  /** Checks that the process can do its work, as by a query. By default it is always ready. */
  readonly ready?: Effect.Effect<unknown, unknown, R> | undefined
}): ReadonlyArray<Route<Probe<"health.live", never> | Probe<"health.ready", NoInfer<R>>>> => {
  const probe = <Name extends string, R>(
    name: Name,
    description: string,
    check: Effect.Effect<unknown, unknown, R>,
  ): Probe<Name, R> =>
    Action.make(name, {
      description,
      output: Schema.Struct({ status: Schema.Literal("ok") }),
      errors: [Unavailable],
      execute: () =>
        Effect.timeout(check, "5 seconds").pipe(
          Effect.catchCause((cause) =>
            Effect.andThen(
              Effect.logWarning("Not ready", cause),
              Effect.fail(new Unavailable({ message: "Not ready" })),
            ),
          ),
          Effect.as({ status: "ok" as const }),
        ),
    }) as unknown as Probe<Name, R>
  // A busy server that failed its probes would be restarted.
  const limits = { callsInFlight: Number.MAX_SAFE_INTEGER }
  const probing = { authenticate: false, headers: { "cache-control": "no-store" }, limits }
  return [
    get("/health", probe("health.live", "Whether the process answers", Effect.void), probing),
    get("/ready", probe("health.ready", "Whether it can do its work", options?.ready ?? Effect.void), probing),
  ]
}
