/** Checks for options, so that a senseless one fails where it is written, by name. */
import * as Duration from "effect/Duration"
import * as Formatter from "effect/Formatter"
import * as Option from "effect/Option"
import * as Predicate from "effect/Predicate"
import { isPlain } from "./plain.ts"

const show = (value: unknown): string =>
  typeof value === "string" || isPlain(value) ? Formatter.format(value) : String(value)

const throwInvalid = (owner: string, name: string, expected: string, value: unknown): never => {
  throw new RangeError(`${owner}: ${name} must be ${expected}, not ${show(value)}`)
}

export const wholeNumber = (owner: string, name: string, value: number, least = 1, most = Infinity): number =>
  Number.isSafeInteger(value) && value >= least && value <= most
    ? value
    : throwInvalid(
        owner,
        name,
        `a whole number ${most === Infinity ? `of ${least} or more` : `from ${least} to ${most}`}`,
        value,
      )

const units = ["weeks", "days", "hours", "minutes", "seconds", "milliseconds", "microseconds", "nanoseconds"]

/** Effect reads NaN, a time, and an object with a misspelt unit as zero. */
const isMisread = (value: unknown): boolean =>
  Number.isNaN(value) ||
  value instanceof Date ||
  (Predicate.isObject(value) &&
    !Duration.isDuration(value) &&
    Object.keys(value).length > 0 &&
    !units.some((unit) => unit in value))

export const duration = (owner: string, name: string, value: Duration.Input): Duration.Duration => {
  const parsed = isMisread(value) ? undefined : Option.getOrUndefined(Duration.fromInput(value))
  if (parsed && Duration.isNegative(parsed)) return throwInvalid(owner, name, "a duration of zero or more", value)
  return parsed && Duration.isFinite(parsed)
    ? parsed
    : throwInvalid(owner, name, 'a duration such as "2 seconds"', value)
}

export const positiveDuration = (owner: string, name: string, value: Duration.Input): Duration.Duration => {
  const parsed = duration(owner, name, value)
  return Duration.isZero(parsed) ? throwInvalid(owner, name, "longer than zero", value) : parsed
}
