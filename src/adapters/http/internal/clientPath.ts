/** A route's path with the values of one call. */
import * as FindMyWay from "effect/http/FindMyWay"
import { invalidAt } from "../../../core/toolkit/input.ts"
import type { Path } from "../route.ts"
import { formatPath, type Parameter, parametersIn, routerPathOf, variantsOf } from "./path.ts"

/** A URL would drop such a segment, and the call would reach another route. */
const isDropped = (segment: string): boolean => /^\.{0,2}$/.test(segment)

const encode = ({ name, isRest }: Parameter, text: string): string => {
  if (isRest && text === "") return ""
  if (isDropped(text)) throw invalidAt([name], "A path parameter cannot be empty, . or ..")
  const segments = text.split("/")
  return isRest && !segments.some(isDropped) ? segments.map(encodeURIComponent).join("/") : encodeURIComponent(text)
}

/** Throws `InvalidInput` where the server would read other values. `inPath` names the fields that the path took. */
export const clientPath = (
  template: Path,
  textOf: (name: string) => string | undefined,
): { readonly path: string; readonly inPath: ReadonlyArray<string> } => {
  const variants = variantsOf(template)
  const parts =
    variants.find((each) => parametersIn(each).every(({ name }) => textOf(name) !== undefined)) ?? variants.at(-1)!
  const parameters = parametersIn(parts)
  const path = formatPath(parts, (parameter) => encode(parameter, textOf(parameter.name) ?? ""))
  // A value may miss its pattern, or hold the character that ends it, as in /:from-:to.
  if (/:\w+[(.-]/.test(template)) {
    const router = FindMyWay.make<true>({ caseSensitive: true, maxParamLength: Infinity })
    router.on("GET", routerPathOf(template), true)
    const read = router.find("GET", path)?.params
    const misread = parameters.find(({ name, isRest, pattern }) =>
      read ? !isRest && read[name] !== textOf(name) : pattern && !new RegExp(`^(?:${pattern})$`).test(textOf(name)!),
    )
    if (misread || !read) throw invalidAt(misread ? [misread.name] : [], `This value does not fit the path ${template}`)
  }
  return { path, inPath: parameters.map(({ name }) => name) }
}
