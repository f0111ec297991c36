/** Days, weeks, months and years in a time zone. A local day is given as its midnight, as if that were in UTC. */
import * as DateTime from "effect/DateTime"

export type Unit = "day" | "week" | "month" | "year"

/** A name that databases know the zone by, or undefined for what is no zone's name. */
export const normalizeZone = (name: string): string | undefined => {
  if (!/^[a-z][\w+/-]{0,63}$/i.test(name)) return undefined
  try {
    const known = new Intl.DateTimeFormat("en", { timeZone: name }).resolvedOptions().timeZone
    // Intl turns Asia/Kolkata into an old name, and PostgreSQL takes a short one such as CET for a fixed offset.
    return name.includes("/") && known.toLowerCase() !== name.toLowerCase() ? name : known
  } catch {
    return undefined
  }
}

export interface Calendar {
  /** In milliseconds. */
  readonly getOffset: (instant: number) => number
  /** The first local day of the period that an instant is in. A week begins on Monday. */
  readonly findFirstDay: (unit: Unit, instant: number) => number
  /** The first instant of a local day, which may have no midnight, or two. */
  readonly findStart: (day: number) => number
}

export const makeCalendar = (name: string): Calendar => {
  const timeZone = DateTime.zoneMakeNamedUnsafe(name)
  const getOffset = (instant: number): number =>
    name === "UTC" ? 0 : DateTime.zonedOffset(DateTime.makeZonedUnsafe(instant, { timeZone }))
  return {
    getOffset,
    findFirstDay: (unit, instant) =>
      DateTime.toEpochMillis(
        DateTime.startOf(DateTime.makeUnsafe(instant + getOffset(instant)), unit, { weekStartsOn: 1 }),
      ),
    findStart: (day) =>
      DateTime.toEpochMillis(
        DateTime.makeZonedUnsafe(day, { timeZone, adjustForTimeZone: true, disambiguation: "compatible" }),
      ),
  }
}

/** A zone's offsets, in seconds. The first holds until the first of `changes`, which are seconds since 1970. */
export interface Offsets {
  readonly offsets: ReadonlyArray<number>
  readonly changes: ReadonlyArray<number>
}

/** Time is cut into spans of this many seconds, which are numbered from 1970. */
export const spanSeconds = 365 * 86_400

/** They are right within these spans, unless the zone has changed its clocks twice in five days. */
export const listOffsets = ({ getOffset }: Calendar, spans: ReadonlyArray<number>): Offsets => {
  const readOffset = (seconds: number): number => getOffset(seconds * 1000) / 1000
  const step = 5 * 86_400
  const samples = spans
    .toSorted((a, b) => a - b)
    .flatMap((span) => Array.from({ length: spanSeconds / step + 1 }, (_, index) => span * spanSeconds + index * step))
  const offsets = [readOffset(samples[0] ?? 0)]
  const changes: Array<number> = []
  for (const sample of samples) {
    const offset = readOffset(sample)
    if (offset === offsets.at(-1)) continue
    let before = sample - step
    let after = sample
    while (after - before > 1) {
      const middle = Math.floor((before + after) / 2)
      if (readOffset(middle) === offset) after = middle
      else before = middle
    }
    offsets.push(offset)
    changes.push(after)
  }
  return { offsets, changes }
}
