/** `*` matches within a segment of a dotted name, and `**` across segments. */
export const globMatcher = (pattern: string): ((name: string) => boolean) => {
  const source = pattern.replace(/\*\*|[^\w-]/g, (part) => {
    if (part === "**") return ".*"
    return part === "*" ? "[^.]*" : `\\${part}`
  })
  const expression = new RegExp(`^${source}$`)
  return (name) => expression.test(name)
}
