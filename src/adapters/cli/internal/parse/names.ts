/** How fields and actions are spelled in a shell. */

export const kebab = (name: string): string =>
  name
    .replace(/([a-z\d])([A-Z])|([A-Z])([A-Z][a-z])/g, "$1$3-$2$4")
    .replaceAll("_", "-")
    .toLowerCase()

/** The parser has one list for names and letters, and would throw only once the command is run. */
export const findTwinFlags = (
  keys: ReadonlyArray<string>,
  short: Readonly<Record<string, string | undefined>>,
): string | undefined => {
  const owners = new Map<string | undefined, string>()
  for (const [key, flag] of [...keys.map((key) => [key, kebab(key)] as const), ...Object.entries(short)]) {
    const other = owners.get(flag)
    if (other !== undefined) return `${other} and ${key} would both be the flag "${flag}"`
    owners.set(flag, key)
  }
  return undefined
}
