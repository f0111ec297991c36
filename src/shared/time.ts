/** ISO 8601, strictly. `new Date` would guess at 01/02/2024, use the machine's zone and roll 30 February over. */

const pattern =
  /^(\d{4}|[+-]\d{6})-(\d\d)-(\d\d)(?:[T ]([01]\d|2[0-3]):([0-5]\d)(?::([0-5]\d)(?:[.,](\d+))?)?(?:Z|([+ -])([01]\d|2[0-3])(?::?([0-5]\d))?)?)?$/i

export const expectedTime = "Expected an ISO 8601 time, such as 2024-01-31 or 2024-01-31T09:30:00Z"

/** The same instant in a form that every reader agrees on, or undefined. No offset means UTC. */
export const normalizeTime = (text: string): string | undefined => {
  const match = pattern.exec(text.trim())
  if (!match) return undefined
  const [, year, month, day, hour = "00", minute = "00", second = "00", fraction = "", sign, zoneHour, zoneMinute] =
    match
  const date = `${year}-${month}-${day}`
  if (new Date(`${date}T00:00:00Z`).getUTCDate() !== Number(day)) return undefined
  // A "+" that was not escaped in a query arrives as a space.
  const zone = sign ? `${sign === "-" ? "-" : "+"}${zoneHour}:${zoneMinute ?? "00"}` : "Z"
  return `${date}T${hour}:${minute}:${second}.${fraction.padEnd(3, "0").slice(0, 3)}${zone}`
}

const pad = (part: number, digits: number): string => String(part).padStart(digits, "0")

/** What `toJSON` gives, or "" for an invalid date. That one takes four times as long, which shows in a page of rows. */
export const formatTime = (time: Date): string => {
  const year = time.getUTCFullYear()
  if (!(year >= 1000 && year <= 9999)) return time.toJSON() ?? ""
  const day = `${year}-${pad(time.getUTCMonth() + 1, 2)}-${pad(time.getUTCDate(), 2)}`
  const clock = `${pad(time.getUTCHours(), 2)}:${pad(time.getUTCMinutes(), 2)}:${pad(time.getUTCSeconds(), 2)}`
  return `${day}T${clock}.${pad(time.getUTCMilliseconds(), 3)}Z`
}
