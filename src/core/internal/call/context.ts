/** The state of one call: what `ActionContext` shows, and what only the pipeline touches. */
import * as Context from "effect/Context"
import * as SecureRandom from "effect/crypto/SecureRandom"
import type * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"

/** Plain JSON, because it travels with jobs and remote calls. */
export interface User {
  readonly id: string
  readonly [key: string]: Schema.Json | undefined
}

export type Meta = Readonly<Record<string, Schema.Json | undefined>>

export interface ActionContext {
  /** The running action's name; empty outside any call. */
  readonly action: string
  /** How the outermost call came in: "direct", "http", "cli", "queue", or another adapter's name. */
  readonly transport: string
  readonly requestId: string
  readonly parent: ActionContext | undefined
  /** 1 in the outermost call, 0 outside any call. */
  readonly level: number
  readonly user: User | undefined
  readonly meta: Meta
  /** When the call must be over, in milliseconds since 1970. */
  readonly deadline: number | undefined
}

export type Headers = Readonly<Record<string, string | ReadonlyArray<string>>>

/** What an action has asked for through `Reply`. */
export interface PendingReply {
  readonly status?: number
  readonly headers: Headers
  readonly download?: { readonly path: string; readonly name: string }
}

export interface Task {
  readonly effect: Effect.Effect<unknown, unknown>
  readonly priority: number
}

/** What an adapter knows of a request beyond its input. */
export interface Origin {
  /** The caller's network address. */
  readonly address?: string | undefined
  /** For `Policy.idempotent`. */
  readonly idempotencyKey?: string | undefined
  /** The adapter's own form of the request. */
  readonly native?: unknown
}

/** Shared by an outermost call and all that is nested in it. */
export class Session {
  readonly origin: Origin

  tasks: Array<Task> | undefined = undefined
  onceKeys: Set<unknown> | undefined = undefined
  ended = false

  constructor(origin: Origin = {}) {
    this.origin = origin
  }
}

/** The part of a call that changes. It is shared by the copies that `ActionContext.provide` makes. */
export class State {
  readonly session: Session
  reply: PendingReply | undefined = undefined
  /** Headers that go out with a failure too. */
  headers: Headers | undefined = undefined
  /** The `InvalidInput` errors that nested calls gave to this one. */
  nestedInvalid: WeakSet<object> | undefined = undefined

  constructor(session: Session) {
    this.session = session
  }
}

export class Call implements ActionContext {
  readonly action: string
  readonly transport: string
  readonly requestId: string
  readonly parent: ActionContext | undefined
  readonly level: number
  /** Set once, when an adapter's call is authenticated. */
  user: User | undefined
  readonly meta: Meta
  readonly deadline: number | undefined
  readonly #state: State | undefined

  constructor(fields: ActionContext, state: State | undefined) {
    this.action = fields.action
    this.transport = fields.transport
    this.requestId = fields.requestId
    this.parent = fields.parent
    this.level = fields.level
    this.user = fields.user
    this.meta = fields.meta
    this.deadline = fields.deadline
    this.#state = state
  }

  /** Undefined outside any call, which includes a context that a user's Layer made. */
  static stateOf(context: ActionContext): State | undefined {
    return context instanceof Call ? context.#state : undefined
  }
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

export const CurrentCall = Context.Reference<ActionContext>("stagecraft/ActionContext", { defaultValue: () => outside })

let prefix = ""
let count = 0

/** A random prefix and a counter: a UUID for each call would cost more than the rest of the call. */
export const nextRequestId = (): string => {
  if (count === 0) prefix = SecureRandom.uuidV4Unsafe().replaceAll("-", "").slice(-16) + "-"
  const id = prefix + count
  count = (count + 1) % 10_000
  return id
}
