/** Who calls: the user, meta, request id and trace, between a baked call and a packet. */
import { hash, randomUUID } from "node:crypto"
import * as Context from "effect/Context"
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import * as Tracer from "effect/Tracer"
import { ActionContext, type User } from "../../../core/ActionContext.ts"
import type { Baked } from "../../../core/Baked.ts"
import type { Packet } from "./packets.ts"

export type Caller = Pick<Baked, "user" | "meta" | "requestId" | "trace">

/** Moleculer's ids are UUIDs, unless a caller has given its own. */
const toHex = (id: string, length: number): string => {
  const digits = id.replaceAll("-", "").toLowerCase()
  return (digits.length >= length && /^[\da-f]+$/.test(digits) ? digits : hash("sha256", id)).slice(0, length)
}

const readId = (id: unknown): string | undefined =>
  (Predicate.isString(id) && id !== "") || Number.isSafeInteger(id) ? String(id) : undefined

/** Our ids are text. `numericId` keeps a number, since Moleculer's services compare it with `===` when it comes back. */
const readUser = (user: unknown): User | undefined => {
  if (!Predicate.isObject(user)) return undefined
  const id = readId(user.id ?? user._id)
  if (id === undefined) return undefined
  return { ...user, id, ...(Predicate.isNumber(user.id) && { numericId: user.id }) }
}

const writeUser = (user: User): object => {
  const { numericId, ...rest } = user
  return Predicate.isNumber(numericId) && String(numericId) === user.id ? { ...rest, id: numericId } : user
}

/** It fails rather than take a user whom it cannot name for nobody. */
export const readCaller = (packet: Packet<"REQ" | "EVENT">): Result.Result<Caller, string> => {
  const { user: given, ...meta } = packet.meta ?? {}
  const user = readUser(given)
  if (given && !user) return Result.fail("meta.user must be an object whose id or _id is a text or a whole number")
  const requestID = readId(packet.requestID)
  const spanId = readId(packet.parentID) ?? readId(packet.id)
  // Moleculer has one id for a request and its trace.
  const trace = requestID &&
    spanId && { traceId: toHex(requestID, 32), spanId: toHex(spanId, 16), sampled: packet.tracing !== false }
  const requestId = packet.stagecraft?.requestId ?? requestID
  return Result.succeed({ meta, ...(user && { user }), ...(requestId && { requestId }), ...(trace && { trace }) })
}

/** A packet's id is also that of the span which Moleculer opens for it. */
export const makeId = (): string => randomUUID().replaceAll("-", "").slice(0, 16)

/** The fields that a request and an event share. `services` are the caller's. */
export const writeCaller = (
  services: Context.Context<never>,
  { user, meta, requestId, trace }: Caller,
  id: string,
  key?: string,
): object => {
  const { action, level } = Context.get(services, ActionContext)
  // Without a tracer nobody sees our spans, and Moleculer decides for itself.
  const span = Context.get(services, Tracer.Tracer) === Tracer.nativeTracer ? undefined : trace
  const keepsTrace = !span || (requestId !== undefined && toHex(requestId, 32) === span.traceId)
  return {
    id,
    // Only the context's user is one, whatever its meta holds.
    meta: { ...meta, user: user && writeUser(user) },
    headers: {},
    level: level + 1,
    tracing: span?.sampled ?? null,
    parentID: span?.spanId ?? null,
    requestID: keepsTrace ? (requestId ?? id) : span.traceId,
    caller: action === "" ? null : findService(action),
    stream: false,
    stagecraft: { requestId, key },
  }
}

/** To Moleculer, all before an action's last dot is its service. */
export const findService = (action: string): string => action.replace(/(?<=.)\.[^.]*$/, "")
