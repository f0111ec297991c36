/** When a schedule's ticks fall. */
import * as Cron from "effect/Cron"

/** True where the hours are `*` or unbroken ranges, and so mean a stretch of time rather than times of day. */
const runsThroughHours = (expression: string): boolean =>
  (expression.trim().split(/\s+/).at(-4) ?? "").split(",").every((part) => /^(\*|\d+-\d+)(\/1)?$/.test(part))

/** When the clocks go back, a schedule keeps its pace through the repeated hour, unless it names that hour. */
export const parseSchedule = (expression: string, timeZone: string): Cron.Cron => {
  const parsed = Cron.parse(expression, timeZone, { onDstOverlap: runsThroughHours(expression) ? "both" : "earlier" })
  if (parsed._tag === "Failure")
    throw new TypeError(`Jobs.cron: ${parsed.failure.message}: ${parsed.failure.input ?? expression}`)
  // A date that never comes, such as 30 February, throws here.
  Cron.next(parsed.success, 0)
  return parsed.success
}
