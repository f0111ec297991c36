/** The stored form of a snapshot. Whatever would make the same app give other JSON needs a new version. */
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"
import * as SchemaParser from "effect/SchemaParser"
import { formatIssue, listIssues } from "../../core/toolkit/input.ts"

export const version = 1

const kinds = [
  "any",
  "boolean",
  "criteria",
  "file",
  "list",
  "literal",
  "null",
  "number",
  "object",
  "opaque",
  "ref",
  "stream",
  "text",
  "time",
  "undefined",
  "union",
] as const

export const boundNames = ["min", "above", "max", "below", "minLength", "maxLength", "maxBytes"] as const

export type Bound = (typeof boundNames)[number]

export type ByName<A> = Readonly<Record<string, A>>

/** The JSON that a schema takes and gives. */
export interface Type extends Partial<Readonly<Record<Bound, number>>> {
  readonly kind: (typeof kinds)[number]
  /** Of a `ref`, its key in `types`. Of an `opaque`, all that is known of it. */
  readonly name?: string
  readonly value?: string | number | boolean
  /** The checks that are no bounds, by name. */
  readonly checks?: ReadonlyArray<string>
  readonly fields?: ByName<Field>
  readonly records?: ReadonlyArray<{ readonly key: Type; readonly value: Type }>
  readonly elements?: ReadonlyArray<Field>
  /** What follows the elements, any number of times. */
  readonly item?: Type
  /** Of a union, its members. Of a list, what follows the items. Of an `opaque`, what it holds. Of a CSV file, its row. */
  readonly of?: ReadonlyArray<Type>
  /** What criteria may name. */
  readonly offers?: ReadonlyArray<string>
  /** The transformations that the JSON goes through, each with what it gives. */
  readonly decoded?: ReadonlyArray<{ readonly by: string; readonly to: Type }>
}

export interface Field extends Type {
  readonly optional?: true
  /** A null is read as if the field were left out. */
  readonly nullOmits?: true
  readonly default?: string
  readonly hidden?: true
}

const { optionalKey: optional, String: Text } = Schema
const Names = Schema.Array(Text)
const Flag = optional(Schema.Literal(true))
const Type: Schema.Codec<Type> = Schema.suspend(() => Field)
const Field: Schema.Codec<Field> = Schema.Struct({
  kind: Schema.Literals(kinds),
  name: optional(Text),
  value: optional(Schema.Union([Text, Schema.Finite, Schema.Boolean])),
  ...Object.fromEntries(boundNames.map((name) => [name, optional(Schema.Finite)])),
  checks: optional(Names),
  fields: optional(Schema.Record(Text, Type)),
  records: optional(Schema.Array(Schema.Struct({ key: Type, value: Type }))),
  elements: optional(Schema.Array(Type)),
  item: optional(Type),
  of: optional(Schema.Array(Type)),
  offers: optional(Names),
  decoded: optional(Schema.Array(Schema.Struct({ by: Text, to: Type }))),
  optional: Flag,
  nullOmits: Flag,
  default: optional(Text),
  hidden: Flag,
})

/** One way to reach an action: a route, a job, or a call by its name. */
export interface Entry {
  readonly action: string
  /** What a call must bring. One more breaks it. */
  readonly needs: ReadonlyArray<string>
  /** What a call can count on. One fewer breaks it. */
  readonly offers: ReadonlyArray<string>
  readonly input: Type
  readonly output?: Type
  readonly errors: ByName<{ readonly status: number; readonly type: Type }>
}

const Entries = Schema.Record(
  Text,
  Schema.Struct({
    action: Text,
    needs: Names,
    offers: Names,
    input: Type,
    output: optional(Type),
    errors: Schema.Record(Text, Schema.Struct({ status: Schema.Int, type: Type })),
  }),
)

export interface Stored {
  readonly version: typeof version
  /** By method and path. */
  readonly routes: ByName<Entry>
  readonly actions: ByName<Entry>
  readonly jobs: ByName<Entry>
  readonly events: ByName<Type>
  readonly signals: ByName<Type>
  /** What each `Schema.suspend` stands for. */
  readonly types: ByName<Type>
}

const Types = Schema.Record(Text, Type)
const Stored = Schema.Struct({
  version: Schema.Literal(version),
  routes: Entries,
  actions: Entries,
  jobs: Entries,
  events: Types,
  signals: Types,
  types: Types,
})

const findBrokenRef = (json: unknown, types: ByName<Type>): string | undefined => {
  if (!Predicate.isObjectKeyword(json)) return undefined
  const { kind, name = "" } = json as Type
  if (kind === "ref" && !Object.hasOwn(types, name)) return `types lacks "${name}"`
  return Object.values(json)
    .map((part) => findBrokenRef(part, types))
    .find(Boolean)
}

/** Throws unless the JSON is a snapshot that this version can read. */
export const readSnapshot = (argument: string, json: unknown): Stored => {
  const refuse = (reason: string): TypeError => new TypeError(`Snapshot.compare: "${argument}" ${reason}`)
  if (typeof json === "string") throw refuse("is text; pass it through JSON.parse")
  if (!Predicate.hasProperty(json, "version")) throw refuse("is no snapshot")
  if (typeof json.version === "number" && json.version > version)
    throw refuse(`is a snapshot of version ${json.version}, and this reads ${version}; upgrade stagecraft`)
  const result = SchemaParser.decodeUnknownResult(Stored)(json, { onExcessProperty: "error" })
  const damage = Result.isFailure(result)
    ? listIssues(result.failure).map(formatIssue).join("; ")
    : findBrokenRef(json, result.success.types)
  if (damage !== undefined) throw refuse(`is a damaged snapshot: ${damage}`)
  return json as Stored
}
