/** The names of nodes, in every protocol. */
import { hash } from "node:crypto"
import { hostname } from "node:os"

export const makeName = (): string =>
  `${hostname().replace(/\W/g, "-").slice(0, 80)}-${crypto.randomUUID().slice(0, 8)}`

/**
 * The index of the name with the highest hash for the key, or -1 if there is none. So a node that comes or goes moves
 * only its own keys.
 */
export const findShard = (names: ReadonlyArray<string>, key: string): number => {
  const ranks = names.map((name) => hash("sha1", `${name} ${key}`))
  return ranks.indexOf(ranks.reduce((a, b) => (a > b ? a : b), ""))
}
