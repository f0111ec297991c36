/** The library's annotations on a field's schema. */
import type * as Effect from "effect/Effect"
import type { JsonSchema } from "effect/JsonSchema"
import * as Schema from "effect/Schema"
import type * as SchemaAST from "effect/SchemaAST"
import type { InvalidInput } from "../../errors.ts"

/** Text parameters by their raw keys. A repeated key gives a list. */
export type Query = Readonly<Record<string, string | ReadonlyArray<string> | undefined>>

/** What a caller may name in criteria. A filter alone has only the first two. */
export interface CriteriaNames {
  /** The paths to filter by, each with the kind of its values. */
  readonly filters: ReadonlyArray<{ readonly path: string; readonly kind: string }>
  /** The relations that `$some`, `$none` and `$every` may look into. */
  readonly quantified: ReadonlyArray<string>
  readonly sort?: ReadonlyArray<string>
  readonly includes?: ReadonlyArray<string>
  readonly fields?: ReadonlyArray<string>
  readonly counts?: ReadonlyArray<string>
  readonly search?: ReadonlyArray<string>
}

export interface FieldAnnotations {
  /** No outside caller can set the field or learn of it. */
  readonly hidden?: true
  /** The JSON form of the value that an omitted field gets, for help texts. */
  readonly fallback?: () => Schema.Json | undefined
  /** Makes the field from its own text and the parameters that no other field takes. */
  readonly fromQuery?: (query: Query, field: string) => Effect.Effect<unknown, InvalidInput>
  /** The parameters that `fromQuery` reads, for a strict action. Undefined if it reads them all. */
  readonly queryNames?: Effect.Effect<ReadonlyArray<string> | undefined>
  /** The error for a null from outside, which would otherwise count as an omitted field. */
  readonly ifNull?: string
  /** Its place in an id of several fields. */
  readonly keyIndex?: number
  /** For a field whose schema cannot describe itself. */
  readonly jsonSchema?: () => JsonSchema
  /** Of a criteria field, for snapshots. It is lazy, since a relation may lead to what is not yet defined. */
  readonly criteriaNames?: () => CriteriaNames
  /** Of a CSV field, for snapshots: the schema of a row. */
  readonly csvRow?: Schema.Constraint
  /** For a value that is checked while it is read: the same, with the field's name in its errors. */
  readonly withName?: (value: unknown, name: string) => unknown
}

/** On a check of text: a function from a short form, which only a query, a form or a flag may use, to the whole. */
export const completeKey = "~stagecraft/complete"

const key = "~stagecraft"

export const annotateField = <S extends Schema.Top>(schema: S, annotations: FieldAnnotations): S["Rebuild"] =>
  Schema.annotateKey<S>({ [key]: { ...readAnnotations(schema.ast), ...annotations } })(schema)

/** Looks through `optional`, `NullOr` and transformations, so that wrapping a hidden field never reveals it. */
export const readAnnotations = (ast: SchemaAST.AST): FieldAnnotations => {
  const inner = [...(ast._tag === "Union" ? ast.types : []), ...(ast.encoding?.map((link) => link.to) ?? [])]
  return Object.assign({}, ...inner.map(readAnnotations), ast.context?.annotations?.[key]) as FieldAnnotations
}
