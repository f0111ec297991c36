import * as Predicate from "effect/Predicate"

/** JSON with every object's keys in order. Signatures are stored, so this form can never change. */
export const canonicalJson = (json: unknown): string => {
  if (Array.isArray(json)) return `[${json.map(canonicalJson).join(",")}]`
  if (!Predicate.isObject(json)) return JSON.stringify(json) ?? "null"
  const keys = Object.keys(json)
    .filter((key) => json[key] !== undefined)
    .sort()
  return `{${keys.map((key) => `${JSON.stringify(key)}:${canonicalJson(json[key])}`).join(",")}}`
}
