/** What to say of a name that is no field. */

const normalize = (name: string): string => name.slice(0, 100).toLowerCase().replace(/[-_ ]/g, "")

/** How many letters must be added, dropped or changed. */
const countEdits = (from: string, to: string): number => {
  let costs = Array.from({ length: to.length + 1 }, (_, index) => index)
  for (const letter of from.split("")) {
    const next: Array<number> = []
    for (const [index, cost] of costs.entries()) {
      const changed = (costs[index - 1] ?? Infinity) + (letter === to[index - 1] ? 0 : 1)
      next.push(Math.min(cost + 1, (next[index - 1] ?? Infinity) + 1, changed))
    }
    costs = next
  }
  return costs.at(-1) ?? 0
}

/** The known name that was likely meant. Case and separators count for nothing. */
export const findNearest = (name: string, known: Iterable<string>): string | undefined => {
  const given = normalize(name)
  let nearest: string | undefined
  let fewest = Math.ceil(given.length / 3) + 1
  for (const candidate of known) {
    const own = normalize(candidate)
    const edits = Math.abs(own.length - given.length) < fewest ? countEdits(given, own) : Infinity
    if (edits >= fewest) continue
    nearest = candidate
    fewest = edits
  }
  return nearest
}

const mostNamed = 20

export const describeUnknownField = (name: string, known: ReadonlyArray<string>): string => {
  const nearest = findNearest(name, known)
  if (nearest !== undefined) return `Unknown field; did you mean "${nearest}"?`
  if (known.length === 0) return "Unknown field; none is taken"
  return `Unknown field; expected one of ${known.slice(0, mostNamed).join(", ")}${known.length > mostNamed ? ", …" : ""}`
}
