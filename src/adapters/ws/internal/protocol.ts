/** The messages of JSON-RPC 2.0, with three methods of our own in the space that it keeps for extensions. */
import * as Predicate from "effect/Predicate"
import type { ErrorHandler } from "../../../core/ErrorHandler.ts"

export type Id = string | number | null

export interface Call {
  /** Undefined for a notification, which gets no answer. */
  readonly id?: Id
  readonly method: string
  readonly params?: object
}

export type Answer =
  | { readonly result: unknown }
  | { readonly error: { readonly code: number; readonly message: string; readonly data?: unknown } }

// The code for a cancelled call is the Language Server Protocol's.
export const codes = {
  parse: -32700,
  request: -32600,
  method: -32601,
  params: -32602,
  internal: -32603,
  cancelled: -32800,
}

export const protocolError = (code: number, message: string): Answer => ({ error: { code, message } })

/** Where the protocol has no code of its own, the error's status is the code. */
export const failureAnswer = ({ error, status, message }: ErrorHandler.Failure, data: unknown): Answer => {
  if (!error) return { error: { code: codes.internal, message, data } }
  return { error: { code: error._tag === "InvalidInput" ? codes.params : status, message, data } }
}

export const response = (id: Id, answer: Answer): object => ({ jsonrpc: "2.0", id, ...answer })

export const notification = (method: "rpc.open" | "rpc.item", params: object): object => ({
  jsonrpc: "2.0",
  method,
  params,
})

const isId = (id: unknown): id is Id => id === null || Predicate.isString(id) || Predicate.isNumber(id)

export const readId = (message: unknown): Id => (Predicate.isObject(message) && isId(message.id) ? message.id : null)

/** Why a message is not a valid call. Undefined if it is one. */
export const validateCall = (message: unknown): string | undefined => {
  if (!Predicate.isObject(message)) return "Expected a JSON object"
  if (message.jsonrpc !== "2.0") return 'Expected "jsonrpc": "2.0"'
  if (!Predicate.isString(message.method)) return 'Expected "method" to be text'
  if (message.id !== undefined && !isId(message.id)) return 'Expected "id" to be text or a number'
  if (message.params !== undefined && !Predicate.isObjectOrArray(message.params))
    return 'Expected "params" to be an object'
  return undefined
}
