/** Makes an action from another. */
import type * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Schema from "effect/Schema"
import type { Erased } from "../../../shared/erased.ts"
import type { Framed } from "../../../shared/infer.ts"
import { wrapExecute } from "../call/stages.ts"
import { checkRuns } from "./contract.ts"
import { getDefinition, type Hints, type Wrapper } from "./definition.ts"
import { fromDefinition } from "./make.ts"
import { checkName } from "./options.ts"
import type { Action, Any, Frame } from "./types.ts"

type Wrap = (execute: Erased, input: unknown) => Erased

interface WrapOptions extends Wrapper {
  readonly errors?: ReadonlyArray<Schema.Constraint> | undefined
  readonly hints?: Hints | undefined
}

/** It would go around each wake of a run, and a transaction would hold the journal's writes back. */
export const refuseWrapper = (name: string): TypeError =>
  new TypeError(
    `The workflow ${name} cannot have a policy, such as transactional or idempotent, or an Action.around. Give it to the action of a step`,
  )

/** `around` with its types erased. The caller states the type. */
export const addWrapper = <T>(action: Any, wrap: Wrap, { errors = [], hints, keepsResult }: WrapOptions): T => {
  const definition = checkRuns(getDefinition(action))
  if (definition.durable) throw refuseWrapper(definition.name)
  return fromDefinition({
    ...definition,
    hints: { ...definition.hints, ...hints },
    errors: [...new Set([...definition.errors, ...errors])],
    wrappers: [...definition.wrappers, { keepsResult }],
    execute: wrapExecute(definition, wrap),
  })
}

/**
 * Wraps `execute`, and nothing else: the rules have passed before, and `after` comes after. `errors` declares what the
 * wrapper adds, as in `make`. A stream gets the services that the wrapper provides, but it is read after the wrapper
 * has ended, so acquire what must stay open in the call's Scope.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Action } from "stagecraft"
 *
 * const ping = Action.make("ping", { execute: () => Effect.log("Pong") }).pipe(
 *   Action.around((execute) => Effect.withLogSpan(execute, "ping")),
 * )
 * ```
 */
export const around =
  <
    Fields extends Schema.Struct.Fields,
    A,
    E,
    R,
    E2,
    R2,
    const Errors extends ReadonlyArray<Schema.ConstraintDecoder<{ readonly _tag: string }>> = [],
  >(
    wrap: (execute: Effect.Effect<A, E, R>, input: Schema.Struct.Type<Fields>) => Effect.Effect<NoInfer<A>, E2, R2>,
    options?: {
      /** The errors that the wrapper adds and callers outside may see. */
      readonly errors?: Errors
      /** Hints to merge into the action's own. */
      readonly hints?: Hints
    },
  ) =>
  <Name extends string, F extends Frame>(
    action: Action<Name, Fields, A, E, R, F>,
  ): Action<
    Name,
    Fields,
    A,
    E2,
    Exclude<R2, F["provides"]>,
    Frame<F["error"], F["requires"], F["provides"], F["declared"] | Errors[number]["Type"], F["output"]>
  > =>
    addWrapper(action, wrap as unknown as Wrap, { ...options, keepsResult: false })

/**
 * Replaces the ResponseHandler, ErrorHandler, Authenticator, CriteriaBuilder or Limits for this action alone, by the
 * same Layer that would replace it for an app. The Layer is built once for each call, and closed when the call ends.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Action, Limits } from "stagecraft"
 *
 * const search = Action.make("search", { execute: () => Effect.void }).pipe(
 *   Action.override(Limits.layer({ maxPageSize: 20 })),
 * )
 * ```
 */
export const override =
  <R2>(layer: Layer.Layer<never, never, R2>) =>
  <Name extends string, Fields extends Schema.Struct.Fields, A, E, R, F extends Frame>(
    action: Action<Name, Fields, A, E, R, F> & Framed<F>,
  ): Action<
    Name,
    Fields,
    A,
    E,
    R,
    Frame<F["error"], F["requires"] | R2, F["provides"], F["declared"], F["output"]>
  > => {
    const definition = checkRuns(getDefinition(action))
    const added = layer as Layer.Layer<never>
    const overrides = definition.overrides ? Layer.provideMerge(added, definition.overrides) : added
    return fromDefinition({ ...definition, overrides })
  }

/** Gives the same action under a longer name, such as `v2.posts.find`. */
export const prefix =
  <const Prefix extends string>(prefix: Prefix) =>
  <Name extends string, Fields extends Schema.Struct.Fields, A, E, R, F extends Frame>(
    action: Action<Name, Fields, A, E, R, F> & Framed<F>,
  ): Action<`${Prefix}.${Name}`, Fields, A, E, R, F> =>
    fromDefinition({ ...getDefinition(action), name: checkName(`${prefix}.${action.name}`) })
