import { type Checks, isLower } from "./describeChecks.ts"
import { type Finding, without } from "./findings.ts"
import { type Bound, boundNames, type Type } from "./format.ts"

const phrases: Record<Bound, string> = {
  min: "be at least",
  above: "be above",
  max: "be at most",
  below: "be below",
  minLength: "have a length of at least",
  maxLength: "have a length of at most",
  maxBytes: "have a size in bytes of at most",
}

const numberPhrases = new Map([
  ["isInt", "be an integer"],
  ["isFinite", "be finite"],
])

/** A literal meets the bounds and checks that its value does. */
const getKnown = (type: Type): Checks => {
  const { value, checks = [] } = type
  if (typeof value === "string") return { minLength: value.length, maxLength: value.length, checks }
  if (typeof value === "number")
    return {
      min: value,
      max: value,
      checks: [...checks, "isFinite", ...(Number.isSafeInteger(value) ? ["isInt"] : [])],
    }
  return { ...type, checks: checks.includes("isInt") ? [...checks, "isFinite"] : checks }
}

const meets = (known: Checks, bound: Bound, limit: number): boolean => {
  const { min = -Infinity, above = -Infinity, max = Infinity, below = Infinity } = known
  if (bound === "min") return Math.max(min, above) >= limit
  if (bound === "above") return min > limit || above >= limit
  if (bound === "max") return Math.min(max, below) <= limit
  if (bound === "below") return max < limit || below <= limit
  return isLower(bound) ? (known[bound] ?? 0) >= limit : (known[bound] ?? Infinity) <= limit
}

/** What `strict` asks of a value that the values of `other` need not meet. */
export const listUnmet = (strict: Type, other: Type): Array<string> => {
  const known = getKnown(other)
  const bounds = boundNames.flatMap((bound) => {
    const limit = strict[bound]
    return limit === undefined || meets(known, bound, limit) ? [] : `${phrases[bound]} ${limit}`
  })
  const checks = without(strict.checks, known.checks).map(
    (name) => numberPhrases.get(name) ?? `pass the check "${name}"`,
  )
  return [...bounds, ...checks]
}

export const compareChecks = (before: Type, now: Type, path: string): Array<Finding> => [
  ...listUnmet(now, before).map((rule): Finding => ({ effect: "narrower", path, fact: `It must now ${rule}` })),
  ...listUnmet(before, now).map((rule): Finding => ({ effect: "wider", path, fact: `It need no longer ${rule}` })),
]
