/** The `Accept` header, by RFC 9110, section 12.5.1. */
import { splitList } from "../../../../shared/http.ts"

/** Undefined unless the type is listed by its own name. */
const findQuality = (accept: string, type: string): number | undefined => {
  for (const item of splitList(accept.toLowerCase())) {
    const [name, ...parameters] = item.split(";").map((part) => part.trim())
    if (name === type) return Number(parameters.find((parameter) => parameter.startsWith("q="))?.slice(2) ?? 1)
  }
  return undefined
}

/** Whether a client asks for a type by name, and does not rate the usual one higher. */
export const prefers = (accept: string | undefined, type: string, usual: string): boolean => {
  if (accept === undefined) return false
  const quality = findQuality(accept, type) ?? 0
  const ofUsual =
    findQuality(accept, usual) ?? findQuality(accept, usual.replace(/\/.*/, "/*")) ?? findQuality(accept, "*/*")
  return quality > 0 && quality >= (ofUsual ?? 0)
}
