/** Reading a baked call that has been sent or stored. */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Baked from "../Baked.ts"
import type { InvalidInput } from "../errors.ts"

const isUsual = (call: unknown): call is Baked.Baked =>
  Predicate.isObject(call) &&
  call.version === 1 &&
  typeof call.action === "string" &&
  Predicate.isObject(call.input) &&
  (call.user === undefined || (Predicate.isObject(call.user) && typeof call.user.id === "string")) &&
  (call.meta === undefined || Predicate.isObject(call.meta)) &&
  (call.requestId === undefined || typeof call.requestId === "string") &&
  call.trace === undefined

/** `Baked.parse` for what `JSON.parse` has given, where Schema would check again that each value in it is JSON. */
export const parseBakedJson = (json: unknown): Effect.Effect<Baked.Baked, InvalidInput> =>
  isUsual(json) ? Effect.succeed(json) : Baked.parse(json)
