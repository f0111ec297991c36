/** A mark as Redis keeps it: when it expires, a space, and its value. */

export const writeMark = (value: string, expires: number): string => `${Math.ceil(expires)} ${value}`

/** Undefined if there is none, or it has expired. */
export const readMark = (text: string | null | undefined, now: number): string | undefined =>
  text && Number.parseInt(text) > now ? text.slice(text.indexOf(" ") + 1) : undefined

/** Of names with their texts, those that have not expired. */
export const readMarks = (
  pairs: Iterable<readonly [name: string, ...text: ReadonlyArray<string>]>,
  now: number,
): ReadonlyMap<string, string> => {
  const marks = new Map<string, string>()
  for (const [name, text] of pairs) {
    const value = readMark(text, now)
    if (value !== undefined) marks.set(name, value)
  }
  return marks
}
