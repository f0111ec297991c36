/** The forms of a route's path, read once for the router, the API docs and the client. */

export interface Parameter {
  /** The input field that it fills. That of a bare `*` is "*". */
  readonly name: string
  /** It takes the rest of the path, slashes too. */
  readonly isRest: boolean
  /** The regular expression of `:name(pattern)`. */
  readonly pattern: string | undefined
}

/** Literal text, or a parameter. */
export type Part = string | Parameter

const invalid = (path: string, reason: string): TypeError => new TypeError(`The route ${path} ${reason}`)

/** The index after the parenthesis that closes the one at `start`. */
const findPatternEnd = (path: string, start: number): number => {
  for (let index = start, depth = 0; index < path.length; index++) {
    if (path[index] === "\\") index++
    else if (path[index] === "(") depth++
    else if (path[index] === ")" && --depth === 0) return index + 1
  }
  throw invalid(path, "has a pattern that is not closed")
}

const parse = (path: string): Array<Part> => {
  const parts: Array<Part> = []
  for (let index = 0; index < path.length;) {
    const [token = "", sign, name] = /^(?:(?:::|[^:*])+|([:*])(\w*))/.exec(path.slice(index)) ?? []
    index += token.length
    if (!sign) {
      if (/[{}]/.test(token)) throw invalid(path, "has braces; write a parameter as :name")
      if (/[?#]/.test(token)) throw invalid(path, "has a ? or #; only a last segment such as /:name? may be optional")
      parts.push(token.replaceAll("::", ":"))
    } else if (sign === "*") {
      if (index < path.length) throw invalid(path, "has a * that is not at its end")
      parts.push({ name: name || "*", isRest: true, pattern: undefined })
    } else {
      if (!name) throw invalid(path, "has a parameter with no name; write a colon as ::")
      // The router would take any other character as part of the name.
      if (!/^[(./-]?$/.test(path.charAt(index)))
        throw invalid(path, `has "${path[index]}" after :${name}; a parameter ends at / . - or its (pattern)`)
      const start = index
      if (path[index] === "(") index = findPatternEnd(path, start)
      parts.push({ name, isRest: false, pattern: index > start ? path.slice(start + 1, index - 1) : undefined })
    }
  }
  return parts
}

/** One list of parts; or two, the longer first, where the last segment is optional. Throws on a form that cannot work. */
export const parseVariants = (path: string): [Array<Part>] | [Array<Part>, Array<Part>] => {
  const optional = /\/:[^/()]*\?$/.exec(path)
  return optional ? [parse(path.slice(0, -1)), parse(path.slice(0, optional.index) || "/")] : [parse(path)]
}

export const pickParameters = (parts: ReadonlyArray<Part>): Array<Parameter> =>
  parts.filter((part) => typeof part !== "string")

export const listParameters = (path: string): Array<Parameter> => pickParameters(parseVariants(path)[0])

/** The router's wildcard has no name. */
export const toRouterPath = <P extends string>(path: P): P => path.replace(/\*\w+$/, "*") as P

/** The path of a URL, with the given text for each parameter. */
export const formatPath = (parts: ReadonlyArray<Part>, getText: (parameter: Parameter) => string): string =>
  parts.map((part) => (typeof part === "string" ? encodeURI(part) : getText(part))).join("")
