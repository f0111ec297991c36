/** What `ActionContext` shows of a call. */
import * as Context from "effect/Context"
import * as SecureRandom from "effect/crypto/SecureRandom"
import type * as Schema from "effect/Schema"

/** Plain JSON, because it travels with jobs and remote calls. */
export interface User {
  /** What tells users apart. */
  readonly id: string
  readonly [key: string]: Schema.Json | undefined
}

type AsJson<T> = T extends Schema.Json | undefined | ((...args: never) => unknown)
  ? T
  : T extends Date | bigint | symbol | ReadonlyMap<unknown, unknown> | ReadonlySet<unknown>
    ? never
    : { [K in keyof T]: AsJson<T[K]> }

/** For a user's type of the app's own: an id, and fields that are JSON. An interface or a class is no `User` by itself. */
export type UserLike<U> = Pick<User, "id"> & { readonly [K in keyof U]: AsJson<U[K]> }

export type Meta = Readonly<Record<string, Schema.Json | undefined>>

export interface ActionContext {
  /** The running action's name; empty outside any call. */
  readonly action: string
  /** How the outermost call came in: "direct", "http", "cli", "queue", or another adapter's name. */
  readonly transport: string
  /** The id of the outermost call, which its nested calls, logs and jobs share. */
  readonly requestId: string
  /** The context of the action that called this one, if any did. */
  readonly parent: ActionContext | undefined
  /** 1 in the outermost call, 0 outside any call. */
  readonly level: number
  /** The signed-in user, if there is one. */
  readonly user: User | undefined
  /** JSON values that travel with the call, such as a tenant or a locale. */
  readonly meta: Meta
  /** When the call must be over, in milliseconds since 1970. */
  readonly deadline: number | undefined
}

const outside: ActionContext = Object.freeze({
  action: "",
  transport: "direct",
  requestId: "",
  parent: undefined,
  level: 0,
  user: undefined,
  meta: Object.freeze({}),
  deadline: undefined,
})

export const CurrentContext = Context.Reference<ActionContext>("stagecraft/ActionContext", {
  defaultValue: () => outside,
})

let prefix = ""
let count = 0
const suffixes: Array<string> = []

/** A random prefix and a counter: a UUID for each call would cost more than the rest of the call. */
export const nextRequestId = (): string => {
  if (count === 0) prefix = SecureRandom.uuidV4Unsafe().replaceAll("-", "").slice(-16) + "-"
  const id = prefix + (suffixes[count] ??= String(count))
  count = (count + 1) % 4096
  return id
}
