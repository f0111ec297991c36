/** Makes criteria from text parameters. What it gives is then checked like any other input. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import type { InvalidInput } from "../core/errors.ts"
import { bindServices } from "../core/toolkit/call.ts"
import type { Query as TextQuery } from "../core/toolkit/input.ts"
import { buildFlat, buildJson, withInnerQuery } from "./internal/styles.ts"

export interface CriteriaBuilder {
  /** For API docs, which cannot describe the parameters of a builder of your own. */
  readonly style?: "json" | "flat" | undefined
  /** Stands in for each key that a call leaves out, a direct call too. */
  readonly default: () => CriteriaBuilder.Unchecked
  readonly build: CriteriaBuilder.Build
}

export declare namespace CriteriaBuilder {
  type Unchecked = {
    readonly [K in "where" | "sort" | "limit" | "offset" | "includes" | "fields" | "counts" | "after"]?: unknown
  }

  /** The parameters that no other input field takes. The criteria field's own text is under `criteria`. */
  type Query = TextQuery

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

/** Replaces what is given, and keeps the other as it stands around it. */
const layer = <R = never>(builder: {
  readonly default?: CriteriaBuilder["default"]
  readonly build?: CriteriaBuilder.Build<R>
}): Layer.Layer<never, never, R> =>
  Layer.effect(
    reference,
    Effect.gen(function* () {
      const current = yield* reference
      const own = builder.build && (yield* bindServices(builder.build))
      const build: CriteriaBuilder.Build = own
        ? (query, target) => Effect.flatMap(withInnerQuery(query), (all) => own(all, target))
        : current.build
      return { style: builder.build ? undefined : current.style, default: builder.default ?? current.default, build }
    }),
  )

const layerFlat = Layer.effect(
  reference,
  reference.useSync((current): CriteriaBuilder => ({ ...current, style: "flat", build: buildFlat })),
)

export const CriteriaBuilder: Context.Reference<CriteriaBuilder> & {
  readonly layer: typeof layer
  /** `?page=2&pageSize=10&sort=-title&done=true&populate=list` */
  readonly layerFlat: Layer.Layer<never>
} = Object.assign(reference, { layer, layerFlat })
