/** The operators that compare a column with a value, other than by equality. */

export type Bound = "$gt" | "$gte" | "$lt" | "$lte"
export type Match = "$contains" | "$startsWith" | "$endsWith"

/** A pattern that JavaScript and MongoDB read alike. Their own flags would fold more than ASCII. */
export const toPattern = (operator: Match, text: string): string => {
  const literal = text.replace(/[a-z]|[\\^$.*+?()[\]{}|]/g, (char) =>
    char >= "a" && char <= "z" ? `[${char}${char.toUpperCase()}]` : `\\${char}`,
  )
  if (operator === "$startsWith") return `^${literal}`
  return operator === "$endsWith" ? `${literal}(?![\\s\\S])` : literal
}
