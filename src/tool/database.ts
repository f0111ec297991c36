/** Which database a project keeps its resources in. Its package.json says so, unless that is SQLite. */
import { existsSync, readFileSync } from "node:fs"
import * as Schema from "effect/Schema"

export const Database = Schema.Literals(["sqlite", "mongodb"])
export type Database = typeof Database.Type

const Manifest = Schema.fromJsonString(
  Schema.Struct({ stagecraft: Schema.optionalKey(Schema.Struct({ database: Schema.optionalKey(Database) })) }),
)

/** That of the project here. */
export const readDatabase = (): Database => {
  if (!existsSync("package.json")) return "sqlite"
  // The decoder drops a byte-order mark, as npm does.
  const text = new TextDecoder().decode(readFileSync("package.json"))
  try {
    return Schema.decodeSync(Manifest)(text).stagecraft?.database ?? "sqlite"
  } catch (cause) {
    throw new Error(`package.json: ${(cause as Error).message}`, { cause })
  }
}
