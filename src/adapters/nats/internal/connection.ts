/** A process's connection, and the subjects and messages that go over it. */
import type { NatsConnection } from "@nats-io/transport-node"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type { Baked } from "../../../core/Baked.ts"
import type { Unavailable } from "../../../core/errors.ts"
import type { Limits } from "../../../core/Limits.ts"

export interface Request {
  readonly version: 1
  readonly call: Baked
  /** Milliseconds that are left of the deadline, since two machines' clocks differ. */
  readonly timeout?: number | undefined
  readonly key?: string | undefined
}

/** While a call runs, its node also sends empty messages, to show that it lives. */
export type Response = { readonly version: 1 } & (
  | { readonly value?: Schema.Json | undefined }
  | { readonly message: string; readonly error?: Schema.JsonObject | undefined; readonly requestId: string }
)

export const heartbeatMillis = 500

export interface Subjects {
  /** Balanced between the nodes that serve the action, or to one node. */
  readonly call: (action: string, node?: string) => string
  readonly ping: (node: string) => string
  readonly cancel: string
  /** Every node answers with its actions. */
  readonly who: string
  /** A node has begun or ceased to serve something. */
  readonly changed: string
  readonly events: string
}

export const subjectsOf = (namespace: string): Subjects => ({
  call: (action, node) =>
    node === undefined ? `${namespace}.call.${action}` : `${namespace}.node.${node}.call.${action}`,
  ping: (node) => `${namespace}.node.${node}.ping`,
  cancel: `${namespace}.cancel`,
  who: `${namespace}.who`,
  changed: `${namespace}.changed`,
  events: `${namespace}.events`,
})

export const isName = (name: string): boolean => /^[\w-]{1,100}$/.test(name)

/** A process on the namespace, from `Remote.nodes`. */
export interface Node {
  /** The node's name. */
  readonly name: string
  /** The names of the actions that it serves. */
  readonly actions: ReadonlyArray<string>
}

export interface Denials {
  readonly has: (subject: string) => boolean
  /** For subjects that have just been subscribed to. It fails if the server denies one. */
  readonly confirm: (subjects: ReadonlyArray<string>) => Effect.Effect<void, Unavailable>
}

export interface Client {
  readonly denials: Denials
  readonly nats: NatsConnection
  readonly node: string
  readonly subjects: Subjects
  /** What this process serves: from a request's text to its response's. */
  readonly local: Map<string, (request: string, caller: Context.Context<never>) => Effect.Effect<string>>
  readonly request: (
    subject: string,
    text: string,
    caller: Context.Context<never>,
  ) => Effect.Effect<string, Unavailable>
  /** The context of the caller that waits on a reply subject, if it is in this process. */
  readonly callerOf: (reply: string) => Context.Context<never> | undefined
  readonly listNodes: Effect.Effect<ReadonlyArray<Node>, Unavailable>
  /** The same, as last seen. */
  readonly cachedNodes: Effect.Effect<ReadonlyArray<Node>, Unavailable>
  readonly invalidateNodes: () => void
  /** It has ceased to serve, so the process that replaces it may have its name. */
  isStopping: boolean
}

/** What `Remote.layer` gives. Its members are not public. */
export class Connection extends Context.Service<Connection, unknown>()("stagecraft/nats/Connection") {}

export const natsClient = Connection.useSync((connection) => connection as Client)

/** Waits for the server for two seconds at most. */
export const withShortTimeout = (work: () => Promise<unknown>): Effect.Effect<void> =>
  Effect.ignore(Effect.timeout(Effect.interruptible(Effect.tryPromise(work)), "2 seconds"))

/** Ends when the server has all that was sent so far. */
export const flush = (nats: NatsConnection): Effect.Effect<void> => withShortTimeout(() => nats.flush())

export const maxMessageBytes = (nats: NatsConnection, { messageBytes }: Limits): number =>
  Math.min(messageBytes, nats.info?.max_payload ?? Infinity)

/** Does nothing once the connection is closed, or with no subject, as for a message that wants no reply. */
export const publish = (nats: NatsConnection, subject: string | undefined, text: string, reply?: string): void => {
  // The client would make a buffer of its own for each text, where this takes a part of Node's pool.
  if (subject && !nats.isClosed()) nats.publish(subject, Buffer.from(text), reply ? { reply } : undefined)
}
