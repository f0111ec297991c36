import * as Context from "effect/Context"
import * as Layer from "effect/Layer"
import type { Unavailable } from "../../../core/errors.ts"
import type { Driver } from "../../../core/toolkit/driver.ts"
import { isPlain } from "../../../shared/plain.ts"
import type { Database } from "../../driver.ts"
import { makeDatabase } from "./database.ts"
import type { TableOptions } from "./writes.ts"

/** The service that holds the rows. */
export interface Memory {
  readonly "~service": "stagecraft/resource/Memory"
}

const Memory = Context.Service<Memory, Database>("stagecraft/resource/Memory")

/**
 * Keeps a resource's rows in memory, with the meaning that they have on SQL. It needs `Memory.layer`.
 *
 * @example
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Memory, Resource } from "stagecraft/resource"
 *
 * const schema = Schema.Struct({ id: Schema.Int, text: Schema.String })
 * const notes = Resource.make("notes", { driver: Memory.driver, table: "notes", id: "id", schema })
 *
 * const first = notes.create({ text: "Hello" }).pipe(Effect.provide(Memory.layer))
 * ```
 */
export const driver: Driver<Unavailable, Memory> = { name: "memory", "~connect": Memory }

const isNames = (names: unknown): boolean =>
  Array.isArray(names) && names.length > 0 && names.every((name) => typeof name === "string")

const findProblem = (options: TableOptions): string | undefined => {
  const { primaryKey, unique = [], notNull, defaults = {}, ...others } = options
  const [stray] = Object.keys(others)
  if (stray) return `there is no option named "${stray}"`
  if (primaryKey !== undefined && !isNames(primaryKey)) return "primaryKey must be a list of columns"
  if (notNull !== undefined && !isNames(notNull)) return "notNull must be a list of columns"
  if (!Array.isArray(unique) || !unique.every(isNames)) return 'unique must be a list of lists, as in [["email"]]'
  return isPlain(defaults) ? undefined : "defaults must have a value for each of its columns"
}

/** An empty database, with the keys and defaults that its tables would get from a migration. */
export const layerWith = (tables: Readonly<Record<string, TableOptions>>): Layer.Layer<Memory> => {
  for (const [table, options] of Object.entries(tables)) {
    const problem = findProblem(options)
    if (problem) throw new TypeError(`Memory.layerWith: for the table ${table}, ${problem}`)
  }
  return Layer.sync(Memory, () => makeDatabase(tables))
}

/** An empty database. Each table is made when it is first written to. */
export const layer: Layer.Layer<Memory> = layerWith({})
