/** A number inside JSON is read as a double. Written back, it gets the digits that it had. */
import * as Predicate from "effect/Predicate"

/** A number as the stored text has it. `JSON.stringify` writes these digits. */
interface Digits {
  readonly rawJSON: string
}

const json = JSON as unknown as {
  parse(text: string, revive: (key: string, value: unknown, context: { source: string }) => unknown): unknown
  rawJSON(text: string): Digits
  isRawJSON(value: unknown): value is Digits
}

export const hasNumber = (value: unknown): boolean =>
  typeof value === "number" || (Predicate.isObjectOrArray(value) && Object.values(value).some(hasNumber))

/** A number is known by its place. One that is too large for a double is also known if it has moved, as in a list. */
export const restoreDigits = (value: unknown, storedText: string): unknown => {
  const large = new Map<number, Digits>()
  const keepDigits = (_: string, part: unknown, { source }: { source: string }): unknown => {
    if (typeof part !== "number") return part
    const digits = json.rawJSON(source)
    if (Math.abs(part) > Number.MAX_SAFE_INTEGER) large.set(part, digits)
    return digits
  }
  const restore = (part: unknown, stored: unknown): unknown => {
    if (typeof part === "number")
      return json.isRawJSON(stored) && Number(stored.rawJSON) === part ? stored : (large.get(part) ?? part)
    if (!Predicate.isObjectOrArray(part)) return part
    const at = (key: string | number): unknown => (Predicate.hasProperty(stored, key) ? stored[key] : undefined)
    if (Array.isArray(part)) return part.map((item, index) => restore(item, at(index)))
    return Object.fromEntries(Object.entries(part).map(([key, item]) => [key, restore(item, at(key))]))
  }
  try {
    return restore(value, json.parse(storedText, keepDigits))
  } catch {
    // What is stored is no JSON, so it has nothing to keep.
    return value
  }
}
