/** Finds how one way of reaching an action has changed. */
import { compareTypes, type Sides } from "./compareTypes.ts"
import { type Finding, pairByName, without } from "./findings.ts"
import type { ByName, Entry } from "./format.ts"

/** What a call must bring, and what it can count on. */
export const compareTerms = (before: Entry, now: Entry, path: string): Array<Finding> => {
  const list = (effect: Finding["effect"], words: string, names: ReadonlyArray<string>): Array<Finding> =>
    names.map((name) => ({ effect, path, fact: `It ${words} ${name}` }))
  return [
    ...list("other", "now needs", without(now.needs, before.needs)),
    ...list("harmless", "no longer needs", without(before.needs, now.needs)),
    ...list("other", "no longer offers", without(before.offers, now.offers)),
    ...list("harmless", "now offers", without(now.offers, before.offers)),
    ...list("harmless", "was the action", before.action === now.action ? [] : [before.action]),
  ]
}

const compareOutputs = ({ output: before }: Entry, { output: now }: Entry, sides: Sides): Array<Finding> => {
  const path = "output"
  if (before && now) return compareTypes(before, now, path, sides)
  if (before) return [{ effect: "other", path, fact: "It no longer gives a result" }]
  return now ? [{ effect: "narrower", path, fact: "It now gives a result" }] : []
}

/** The result and the errors. */
export const compareOutcomes = (before: Entry, now: Entry, sides: Sides): Array<Finding> => {
  const errors = pairByName(before.errors, now.errors).flatMap(([tag, old, current]): Array<Finding> => {
    const path = `errors.${tag}`
    if (!old) return [{ effect: "wider", path, fact: "The error was added" }]
    if (!current) return [{ effect: "narrower", path, fact: "The error was removed" }]
    const findings = compareTypes(old.type, current.type, path, sides)
    const fact = `The status was ${old.status}, and is now ${current.status}`
    return old.status === current.status ? findings : [{ effect: "other", path, fact }, ...findings]
  })
  return [...compareOutputs(before, now, sides), ...errors]
}

/** Whether a new route gets requests that an older one answered, as the router prefers a fixed segment. */
const takesOver = (added: string, older: string, { input }: Entry): boolean => {
  const segments = added.split("/")
  const oldSegments = older.split("/")
  for (const [index, old] of oldSegments.entries()) {
    const segment = segments[index]
    if (segment === undefined) return false
    if (old.startsWith("*")) return true
    if (old === segment || (old.startsWith(":") && segment.startsWith(":"))) continue
    if (!old.startsWith(":") || segment.startsWith("*")) return false
    const field = input.fields?.[old.slice(1).replace(/\W.*/, "")]
    if (field?.kind === "number" && Number.isNaN(Number(segment))) return false
  }
  return segments.length === oldSegments.length
}

export const findTakenOver = (added: string, before: ByName<Entry>, now: ByName<Entry>): string | undefined =>
  Object.entries(before).find(([older, entry]) => Object.hasOwn(now, older) && takesOver(added, older, entry))?.[0]
