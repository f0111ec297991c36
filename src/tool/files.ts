/** Writing a set of files: all of them or none, and never over a user's. */
import { lstatSync, mkdirSync, rmSync, writeFileSync } from "node:fs"
import { dirname, join } from "node:path"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import { Conflict } from "../core/errors.ts"

/** Text by its path in the project. */
export type Files = Readonly<Record<string, string>>

export const Written = Schema.Struct({
  wrote: Schema.Array(Schema.String),
  notes: Schema.optionalKey(Schema.Array(Schema.String)),
  next: Schema.optionalKey(Schema.String),
})
export type Written = typeof Written.Type

export const summarize = ({ wrote, notes = [], next }: Written): string | undefined =>
  [
    ...wrote.map((path) => `wrote ${path}`),
    ...notes.map((note) => `note: ${note}`),
    ...(next === undefined ? [] : ["", next]),
  ].join("\n") || undefined

/** The file system's own message names the path and the cause. */
export const onDisk = <A>(work: () => A): Effect.Effect<A, Conflict> =>
  Effect.try({ try: work, catch: (error) => new Conflict({ message: (error as Error).message }) })

export const writeNew = (root: string, files: Files): Effect.Effect<Array<string>, Conflict> =>
  onDisk(() => {
    const paths = Object.keys(files)
    const taken = paths.filter((path) => lstatSync(join(root, path), { throwIfNoEntry: false }))
    if (taken.length > 0)
      throw new Error(`Nothing was written, as these exist: ${taken.map((path) => join(root, path)).join(", ")}`)

    const made: Array<string> = []
    try {
      for (const [path, text] of Object.entries(files)) {
        const folder = mkdirSync(dirname(join(root, path)), { recursive: true })
        if (folder) made.push(folder)
        writeFileSync(join(root, path), text, { flag: "wx" })
        made.push(join(root, path))
      }
    } catch (error) {
      for (const path of made) rmSync(path, { recursive: true, force: true })
      throw error
    }
    return paths
  })
