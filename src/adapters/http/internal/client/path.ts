/** A route's path with the values of one call. */
import * as RegExps from "effect/RegExp"
import { invalidAt } from "../../../../core/toolkit/input.ts"
import type { Path } from "../../route.ts"
import { formatPath, type Parameter, pickParameters, type Part, parseVariants } from "../path.ts"

/** A URL would drop such a segment, and the call would reach another route. */
const isDropped = (segment: string): boolean => /^\.{0,2}$/.test(segment)

const encode = ({ name, isRest }: Parameter, text: string): string => {
  if (isRest && text === "") return ""
  if (isDropped(text)) throw invalidAt([name], "A path parameter cannot be empty, . or ..")
  const segments = text.split("/")
  return isRest && !segments.some(isDropped) ? segments.map(encodeURIComponent).join("/") : encodeURIComponent(text)
}

/** The parts of each segment of the path. */
const splitSegments = (parts: ReadonlyArray<Part>): Array<Array<Part>> => {
  let last: Array<Part> = []
  const segments = [last]
  for (const part of parts) {
    const pieces = typeof part === "string" ? part.split("/") : [part]
    for (const [index, piece] of pieces.entries()) {
      if (index > 0) {
        last = []
        segments.push(last)
      }
      last.push(piece)
    }
  }
  return segments
}

/**
 * The parameter that the router would not read back: its value misses its pattern, or holds the text that ends it,
 * as in /:from-:to. The expression is the router's own, which is too large to send to a page.
 */
const findMisread = (segment: ReadonlyArray<Part>, getText: (name: string) => string): Parameter | undefined => {
  const parameters = pickParameters(segment)
  let expression = ""
  let separator = ""
  let isAfterOpen = false
  for (const part of segment) {
    if (typeof part === "string") {
      separator = RegExps.escape(part)
      expression += separator
      continue
    }
    let open = parameters.length === 1 && segment.at(-1) === part ? "[^]*" : ".*?"
    if (isAfterOpen) open = `${separator}|(?:(?!${separator}).)*`
    expression += `(?<_${part.name}>${part.pattern?.replace(/^\^|\$$/g, "") ?? open})`
    isAfterOpen = part.pattern === undefined
  }
  const text = segment.map((part) => (typeof part === "string" ? part : getText(part.name))).join("")
  const read = new RegExp(`^${expression}$`).exec(text)?.groups
  if (read) return parameters.find(({ name }) => read[`_${name}`] !== getText(name))
  return (
    parameters.find(({ name, pattern }) => pattern && !new RegExp(`^(?:${pattern})$`).test(getText(name))) ??
    parameters[0]
  )
}

/** Throws `InvalidInput` where the server would read other values. `inPath` names the fields that the path took. */
export const clientPath = (
  template: Path,
  getText: (name: string) => string | undefined,
): { readonly path: string; readonly inPath: ReadonlyArray<string> } => {
  const [longer, shorter = longer] = parseVariants(template)
  const parts = pickParameters(longer).every(({ name }) => getText(name) !== undefined) ? longer : shorter
  const parameters = pickParameters(parts)
  const path = formatPath(parts, (parameter) => encode(parameter, getText(parameter.name) ?? ""))
  if (/:\w+[(.-]/.test(template)) {
    for (const segment of splitSegments(parts.filter((part) => typeof part === "string" || !part.isRest))) {
      const misread = findMisread(segment, (name) => getText(name) ?? "")
      if (misread) throw invalidAt([misread.name], `This value does not fit the path ${template}`)
    }
  }
  return { path, inPath: parameters.map(({ name }) => name) }
}
