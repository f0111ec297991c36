/** Rounds, ratios and the lines that every benchmark prints. */

export const median = (values: ReadonlyArray<number>): number => values.toSorted((a, b) => a - b)[values.length >> 1]!

export type Rounds<K extends string> = Record<K, Array<number>>

/** Takes turns, in a new order each round, so that a slow minute of the machine falls on all alike. */
export const interleave = async <K extends string>(
  rounds: number,
  entrants: Record<K, () => Promise<number>>,
): Promise<Rounds<K>> => {
  const names = Object.keys(entrants) as Array<K>
  const results = Object.fromEntries(names.map((name) => [name, [] as Array<number>])) as Rounds<K>
  for (let round = -1; round < rounds; round++) {
    for (const index of names.keys()) {
      const name = names[(index + round + 1) % names.length]!
      const value = await entrants[name]()
      // The first round warms up.
      if (round >= 0) results[name].push(value)
    }
  }
  return results
}

/** Calls a second, one after another. */
export const rate = async (milliseconds: number, work: () => Promise<unknown>): Promise<number> => {
  const start = performance.now()
  let count = 0
  for (; performance.now() - start < milliseconds; count++) await work()
  return (count * 1000) / (performance.now() - start)
}

export const timed = async (work: () => Promise<unknown>): Promise<number> => {
  const start = performance.now()
  await work()
  return performance.now() - start
}

export type Target = { readonly least: number } | { readonly most: number } | undefined

const short = (value: number): string =>
  Math.abs(value) >= 100 ? Math.round(value).toLocaleString("en") : value.toFixed(2)

const verdict = (value: number, target: Target): string => {
  if (!target) return ""
  const met = "least" in target ? value >= target.least : value <= target.most
  return `; target ${"least" in target ? `at least ${target.least}` : `at most ${target.most}`}: ${met ? "met" : "MISSED"}`
}

export const ratio = (
  label: string,
  ours: ReadonlyArray<number>,
  theirs: ReadonlyArray<number>,
  unit: string,
  target?: Target,
): void => {
  const ratios = ours.map((value, round) => value / theirs[round]!)
  const spread = `${short(Math.min(...ratios))} to ${short(Math.max(...ratios))}`
  const raw = `${short(median(ours))} against ${short(median(theirs))} ${unit}`
  console.log(`${label}: ${short(median(ratios))} (${spread}; ${raw})${verdict(median(ratios), target)}`)
}

export const figure = (label: string, value: number, unit: string, target?: Target): void =>
  console.log(`${label}: ${short(value)} ${unit}${verdict(value, target)}`)

/** Needs --expose-gc. */
export const heapMegabytes = (): number => {
  gc!()
  return process.memoryUsage().heapUsed / 2 ** 20
}
