/** What a comparison finds, before it is known whom that breaks. */
import type { ByName } from "./format.ts"

export interface Finding {
  /**
   * "wider" allows more than before, which breaks what reads results. "narrower" allows less, which breaks what has
   * written input. "other" breaks both, and "harmless" neither.
   */
  readonly effect: "wider" | "narrower" | "other" | "harmless"
  readonly path: string
  readonly fact: string
}

/** The names of both, each with what it stood for before and stands for now. */
export const pairByName = <A>(
  before: ByName<A> = {},
  now: ByName<A> = {},
): Array<[string, A | undefined, A | undefined]> => {
  const old = new Map(Object.entries(before))
  const current = new Map(Object.entries(now))
  return [...new Set([...old.keys(), ...current.keys()])].map((name) => [name, old.get(name), current.get(name)])
}

export const without = (names: ReadonlyArray<string> = [], others: ReadonlyArray<string> = []): Array<string> =>
  names.filter((name) => !others.includes(name))
