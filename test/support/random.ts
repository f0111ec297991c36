/** A seeded source of choices (mulberry32), so that a failure comes again. */
export const seeded = (seed: number) => {
  const next = () => {
    seed = (seed + 0x6d2b79f5) | 0
    let t = Math.imul(seed ^ (seed >>> 15), 1 | seed)
    t = (t + Math.imul(t ^ (t >>> 7), 61 | t)) ^ t
    return ((t ^ (t >>> 14)) >>> 0) / 2 ** 32
  }
  const below = (count: number) => Math.floor(next() * count)
  const pick = <A>(items: ReadonlyArray<A>) => items[below(items.length)]!
  const some = <A>(least: number, most: number, make: () => A) =>
    Array.from({ length: least + below(most - least + 1) }, make)
  return { below, pick, some, chance: (odds: number) => next() < odds }
}
