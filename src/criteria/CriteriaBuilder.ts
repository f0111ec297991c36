import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type * as Schema from "effect/Schema"
import type { InvalidInput } from "../core/errors.ts"
import { bindServices } from "../core/toolkit/call.ts"
import type { Query as TextQuery } from "../core/toolkit/input.ts"
import { addJsonCriteria, buildFlat, buildJson, withInnerQuery } from "./internal/styles.ts"

/**
 * The service that makes criteria from text parameters, such as a query's. What it gives is then checked like any
 * other input.
 */
export interface CriteriaBuilder {
  /** Which built-in form it reads, for API docs. A builder of your own has none. */
  readonly style?: "json" | "flat" | undefined
  /** The parameters that a builder of your own reads, for API docs and for strict actions. */
  readonly parameters?: Schema.Struct.Fields | undefined
  /** Stands in for each key that a call leaves out, a direct call too. */
  readonly default: () => CriteriaBuilder.Unchecked
  /** Makes criteria from the text parameters that no other input field takes. */
  readonly build: CriteriaBuilder.Build
}

export declare namespace CriteriaBuilder {
  /** Criteria that are yet to be checked. */
  type Unchecked = {
    readonly [K in "where" | "sort" | "limit" | "offset" | "includes" | "fields" | "counts" | "after"]?: unknown
  }

  /** The parameters that no other input field takes. The criteria field's own text is under `criteria`. */
  type Query = TextQuery

  /** A function that makes criteria from text parameters. */
  type Build<R = never> = (
    query: Query,
    target: {
      /** The text fields that a search looks in. */ readonly search: ReadonlyArray<string>
      /** The fields that a caller may filter by. */
      readonly filters?: ReadonlyArray<string>
    },
  ) => Effect.Effect<Unchecked, InvalidInput, R>
}

const reference = Context.Reference<CriteriaBuilder>("stagecraft/CriteriaBuilder", {
  defaultValue: () => ({ style: "json", default: () => ({}), build: buildJson }),
})

/** A builder that lists `criteria` among its parameters reads that text by itself. */
const extendOwn =
  (own: CriteriaBuilder.Build, parameters: Schema.Struct.Fields | undefined): CriteriaBuilder.Build =>
  (query, target) => {
    const built = Effect.flatMap(withInnerQuery(query), (all) => own(all, target))
    if (parameters && "criteria" in parameters) return built
    return Effect.flatMap(built, (criteria) => addJsonCriteria(query, criteria, parameters === undefined))
  }

const layer = <R = never>(builder: {
  /** Gives the criteria that stand in for each key that a call leaves out, a direct call too. */
  readonly default?: CriteriaBuilder["default"]
  /** Makes criteria from the text parameters that no other input field takes. */
  readonly build?: CriteriaBuilder.Build<R>
  /** A schema for each parameter that `build` reads, for API docs and for strict actions. `build` still gets text. */
  readonly parameters?: Schema.Struct.Fields
}): Layer.Layer<never, never, NoInfer<R>> =>
  Layer.effect(
    reference,
    Effect.gen(function* () {
      const current = yield* reference
      const own = builder.build && (yield* bindServices(builder.build))
      return {
        style: own ? undefined : current.style,
        parameters: builder.parameters ?? (own ? undefined : current.parameters),
        default: builder.default ?? current.default,
        build: own ? extendOwn(own, builder.parameters) : current.build,
      }
    }),
  )

/** The defaults are those of the call, since a later Layer may replace them. */
const buildFlatByDefaults: CriteriaBuilder.Build = (query, target) =>
  reference.use((builder) => buildFlat(query, target, builder.default().limit))

const layerFlat = Layer.effect(
  reference,
  reference.useSync((current): CriteriaBuilder => ({
    ...current,
    style: "flat",
    parameters: undefined,
    build: buildFlatByDefaults,
  })),
)

/**
 * The service that makes criteria from text parameters, such as a query's. What it gives is then checked like any
 * other input.
 */
export const CriteriaBuilder: Context.Reference<CriteriaBuilder> & {
  /**
   * Reads criteria from parameters of your own, or gives them defaults. What is left out stays as it stands around it.
   *
   * @example
   * ```ts
   * import { CriteriaBuilder } from "stagecraft/criteria"
   *
   * const NewestFirst = CriteriaBuilder.layer({ default: () => ({ sort: ["-id"] }) })
   * ```
   */
  readonly layer: typeof layer
  /** Reads criteria from flat parameters: `?page=2&pageSize=10&sort=-title&done=true&populate=list`. */
  readonly layerFlat: Layer.Layer<never>
} = Object.assign(reference, { layer, layerFlat })
