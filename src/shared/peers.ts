/** Any version of an optional peer installs, since a project may have it for itself. The module that loads it checks. */

/** A bundle has no manifest to read, and neither has a package that hides it. */
const readVersion = (name: string): string | undefined => {
  try {
    const require = process.getBuiltinModule("node:module").createRequire(import.meta.url)
    return (require(`${name}/package.json`) as { readonly version?: string }).version
  } catch {
    return undefined
  }
}

export const assertPeer = (importPath: string, name: string, oldest: string): void => {
  const version = readVersion(name)
  if (version === undefined || version.localeCompare(oldest, "en", { numeric: true }) >= 0) return
  throw new Error(`${importPath} needs ${name} ${oldest} or newer, and ${version} is installed`)
}
