/** The build replaces this module with one that holds the texts, so that the package reads no file and can be bundled. */
import { readdirSync, readFileSync } from "node:fs"

/** The text of each file in `browser/`, by its name. */
export const readFiles = (): ReadonlyMap<string, string> => {
  const folder = new URL("browser/", import.meta.url)
  return new Map(readdirSync(folder).map((name) => [name, readFileSync(new URL(name, folder), "utf8")]))
}
