/** The state of one running call, and how it is found from its `ActionContext`. */
import type * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import type * as Schema from "effect/Schema"
import * as Scope from "effect/Scope"
import type { Limits } from "../../Limits.ts"
import type { Definition } from "../action/definition.ts"
import type { Headers, PendingReply } from "../output/response.ts"
import type { Attempt } from "../transaction/attempt.ts"
import type { ActionContext, Meta, User } from "./context.ts"
import type { Origin, OwnRequest } from "./request.ts"

export interface Task {
  readonly effect: Effect.Effect<void>
  readonly priority: number
  /** For `once`. */
  readonly key: unknown
  readonly attempts: ReadonlyArray<Attempt>
}

interface Overrides {
  readonly scope: Scope.Closeable
  services: Context.Context<never>
  limits?: Limits | undefined
  hasReadUser: boolean
}

export class Call {
  readonly definition: Definition
  /** Undefined for a call from code. */
  readonly request: OwnRequest | undefined
  readonly parent: Call | undefined
  /** The outermost call, which may be this one. */
  readonly root: Call
  readonly origin: Origin | undefined
  /** The fiber's context from before the call. */
  readonly outer: Context.Context<never>
  readonly scope: Scope.Closeable = Scope.makeUnsafe()

  /** Undefined until it is decoded. */
  input: unknown = undefined
  /** The result in its JSON form, for an adapter. */
  encoded: Schema.Json | undefined = undefined
  /** The caller's `context` parameter, which Google's JSON style echoes. */
  echo: string | undefined = undefined
  reply: PendingReply | undefined = undefined
  /** Headers that go out with a failure too. */
  headers: Headers | undefined = undefined
  /** The Authenticator has found a user, though the request has no token. */
  isSignedInByHeaders = false
  /** The error with which a policy has refused to run the action for now. */
  turnedAwayBy: object | undefined = undefined
  /** For a stream that a signed-in caller has opened: checks the credentials again. */
  recheck: Effect.Effect<void, unknown> | undefined = undefined
  /** The action has looked at the adapter's own form of the request, so it may see to its headers itself. */
  hasReadRequest = false
  /** Set once a write has met the request's If-Match: the attempts whose repeat has to meet it again. */
  preconditionsMetIn: ReadonlyArray<Attempt> | undefined = undefined
  /** The `InvalidInput` errors that nested calls gave to this one. */
  nestedErrors: WeakSet<object> | undefined = undefined
  /** What `Action.override` replaces, once it is built. */
  overrides: Overrides | undefined = undefined

  /** In a workflow's body, it stands in for a nested call or deferred work, which each replay would repeat. */
  refuse: ((deed: string) => Effect.Effect<never>) | undefined = undefined
  /** It is interrupted only because its run goes on later. */
  isSuspended = false

  /** Set once the stages and hooks have given a result. */
  hasSucceeded = false
  /** How many background fibers still use the scope, and the exit that it closes with after them. */
  holders = 0
  heldExit: Exit.Exit<unknown, unknown> | undefined = undefined

  /** Deferred work. Only the outermost call has any. */
  tasks: Array<Task> | undefined = undefined
  onceKeys: Set<unknown> | undefined = undefined
  hasEnded = false

  constructor(
    definition: Definition,
    outer: Context.Context<never>,
    parent: Call | undefined,
    request: OwnRequest | undefined,
    origin: Origin | undefined = request ?? parent?.origin,
  ) {
    this.definition = definition
    this.request = request
    this.parent = parent
    this.root = parent?.root ?? this
    this.origin = origin
    this.outer = outer
  }
}

/** The `ActionContext` of a call. The copies that `ActionContext.provide` makes lead to the same call. */
export class CallContext implements ActionContext {
  readonly action: string
  readonly transport: string
  readonly requestId: string
  readonly parent: ActionContext | undefined
  readonly level: number
  /** Set once, when an adapter's call is authenticated. */
  user: User | undefined
  readonly meta: Meta
  readonly deadline: number | undefined
  readonly #call: Call | undefined

  constructor(fields: ActionContext, call: Call | undefined) {
    this.action = fields.action
    this.transport = fields.transport
    this.requestId = fields.requestId
    this.parent = fields.parent
    this.level = fields.level
    this.user = fields.user
    this.meta = fields.meta
    this.deadline = fields.deadline
    this.#call = call
  }

  static findCall(this: void, context: ActionContext): Call | undefined {
    return #call in context ? context.#call : undefined
  }
}

/** Undefined outside any call, which includes a context that a user's Layer made. */
export const findCall = CallContext.findCall

export const changeContext = (context: ActionContext, changes: Partial<ActionContext>): ActionContext =>
  new CallContext({ ...context, ...changes }, findCall(context))
