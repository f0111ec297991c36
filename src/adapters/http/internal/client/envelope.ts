import * as Predicate from "effect/Predicate"
import type * as Action from "../../../../core/Action.ts"
import { getOutputShape, listMembers } from "../../../../core/toolkit/actions/describe.ts"
import { envelopeHeader } from "../../../../core/toolkit/outcome.ts"

/** An app or a proxy may set a header of the envelope's name too, so the body has to agree with it. */
export const unwrapEnvelope = (
  action: Action.Any,
  { headers }: { readonly headers: object },
  body: unknown,
): unknown => {
  const data = envelopeHeader in headers && Predicate.isObject(body) && "apiVersion" in body && body.data
  if (!Predicate.isObject(data)) return body
  const [key, other] = Object.keys(data)
  if (other !== undefined || (key !== "items" && key !== "value")) return data
  const isOwn = listMembers(getOutputShape(action)).some(
    (shape) => shape.kind === "object" && (shape.rest || shape.fields.has(key)),
  )
  return isOwn ? data : data[key]
}
