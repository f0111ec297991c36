/**
 * Relations between resources. A target is typed `() => void` so that the compiler does not look at what it
 * returns until it is used: two resources can then name each other with no annotation.
 */
import type * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"

/** One column, or one for each part of a composite id, in its order. */
export type Names = string | ReadonlyArray<string>

/** A relation to one row. */
export interface BelongsTo<Target = () => void, Key = string> {
  /** False, since it leads to one row. */
  readonly many: false
  /** Gives the resource that it leads to. */
  readonly target: Target
  /** The field that holds the target's id. */
  readonly foreignKey: Key
}

/** A relation to a list of rows. */
export interface ToMany<Target = () => void, Key = Names> {
  /** True, since it leads to a list of rows. */
  readonly many: true
  /** Gives the resource that it leads to. */
  readonly target: Target
  /** The column that holds this row's id: of the target, or of the table between them. */
  readonly foreignKey: Key
  /** The table between the two, in a many-to-many relation. */
  readonly through?: {
    /** The table's name. */
    readonly table: string
    /** Its column that holds the target's id. */
    readonly to: Names
  }
}

/** A relation through a table between the two. A store can link and unlink its rows. */
export interface ManyToMany<Target = () => void> extends ToMany<Target> {
  /** The table between the two. */
  readonly through: {
    /** The table's name. */
    readonly table: string
    /** Its column that holds the target's id. */
    readonly to: Names
  }
}

/** A contract's relation to a list of rows. How they are linked is for the server to say. */
export interface ManyToManyContract<Target = () => void> {
  /** True, since it leads to a list of rows. */
  readonly many: true
  /** Gives the contract that it leads to. */
  readonly target: Target
}

/** A relation whose rows come from a function. */
export interface Loading<E, R> {
  /** Gives the rows for the keys of one page. */
  readonly load: (ids: never) => Effect.Effect<unknown, E, R>
}

const pickLoad = (options: { readonly load?: unknown } | undefined): object => (options ? { load: options.load } : {})

type SpecIn<Target> = Target extends () => { readonly "~spec"?: infer S } ? S : never

type FieldsIn<Target> = SpecIn<Target> extends { readonly fields: infer F extends Schema.Struct.Fields } ? F : never

type IdIn<Target> = SpecIn<Target> extends { readonly id: infer Id } ? Id : never

type ValueIn<Target, Name> = NonNullable<FieldsIn<Target>[Name & keyof FieldsIn<Target>]["Type"]>

/** The value of one field of the target, or those of several by their names. */
type KeyIn<Target, Key> = Key extends readonly [string, string, ...Array<string>]
  ? { readonly [K in Key[number]]: ValueIn<Target, K> }
  : ValueIn<Target, Key extends ReadonlyArray<infer Name> ? Name : Key>

interface LoadOptions<Target, Key, E, R> {
  /**
   * Gives the target's rows for these keys, in any order, in one call for a page. A key with no row counts as missing.
   * Of a composite key, each is an object with the target's names.
   */
  readonly load: (
    ids: ReadonlyArray<KeyIn<Target, Key>>,
  ) => Effect.Effect<ReadonlyArray<Partial<Schema.Struct.Type<FieldsIn<Target>>> | null | undefined>, E, R>
}

/**
 * Declares a relation to one row of the target. `foreignKey` is this resource's field that holds the target's id, or a
 * list of them for a composite id.
 */
export function belongsTo<Target extends () => void, const Key extends Names>(
  target: Target,
  foreignKey: Key,
): BelongsTo<Target, Key>
/** Declares a relation to one row that `load` fetches, as from another service. The target may be a contract. */
export function belongsTo<Target extends () => void, const Key extends Names, E = never, R = never>(
  target: Target,
  foreignKey: Key,
  options: LoadOptions<NoInfer<Target>, IdIn<NoInfer<Target>>, E, R>,
): BelongsTo<Target, Key> & Loading<E, R>
export function belongsTo(target: () => void, foreignKey: Names, options?: object): BelongsTo<() => void, Names> {
  return { many: false, target, foreignKey, ...pickLoad(options) }
}

/**
 * Declares a relation to a list of the target's rows. `foreignKey` is the target's field that holds this row's id, or
 * a list of them for a composite id.
 */
export function hasMany<Target extends () => void, const Key extends Names = Names>(
  target: Target,
  foreignKey: Key,
): ToMany<Target, Key>
/** Declares a relation to a list of rows that `load` fetches, as from another service. The target may be a contract. */
export function hasMany<Target extends () => void, const Key extends Names, E = never, R = never>(
  target: Target,
  foreignKey: Key,
  options: LoadOptions<NoInfer<Target>, NoInfer<Key>, E, R>,
): ToMany<Target> & Loading<E, R>
export function hasMany(target: () => void, foreignKey: Names, options?: object): ToMany {
  return { many: true, target, foreignKey, ...pickLoad(options) }
}

/**
 * Declares a many-to-many relation in a contract, which names no table. `Resource.implement` gives the relation its
 * own.
 */
export function manyToMany<Target extends () => void>(target: Target): ManyToManyContract<Target>
/** Declares a many-to-many relation through a table between the two. A composite id takes a list of columns. */
export function manyToMany<Target extends () => void>(
  target: Target,
  options: {
    /** The table between the two. */
    readonly through: string
    /** Its column that holds this row's id. */
    readonly from: Names
    /** Its column that holds the target's id. */
    readonly to: Names
  },
): ManyToMany<Target>
export function manyToMany(
  target: () => void,
  options?: { readonly through: string; readonly from: Names; readonly to: Names },
): ManyToManyContract | ManyToMany {
  return options
    ? { many: true, target, foreignKey: options.from, through: { table: options.through, to: options.to } }
    : { many: true, target }
}

export type ToManyNames<Relations> = {
  [K in keyof Relations]: Relations[K] extends { readonly many: true } ? K : never
}[keyof Relations]
