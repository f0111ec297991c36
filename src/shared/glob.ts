/** `*` matches within a segment of a dotted name, and `**` across segments. */
export const globMatcher = (pattern: string): ((name: string) => boolean) => {
  const escaped = pattern.replace(/\*\*|[^\w-]/g, (part) => {
    if (part === "**") return ".*"
    return part === "*" ? "[^.]*" : `\\${part}`
  })
  const expression = new RegExp(`^${escaped}$`)
  return (name) => expression.test(name)
}
