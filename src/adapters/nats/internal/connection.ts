/** The subjects, and sending on them. */
import type { NatsConnection } from "@nats-io/transport-node"
import * as Effect from "effect/Effect"
import { type Message, toBytes } from "../../../remote/toolkit/message.ts"

export interface Subjects {
  /** Balanced between the nodes that serve the action, or to one node. */
  readonly call: (action: string, node?: string) => string
  readonly ping: (node: string) => string
  readonly cancel: string
  /** Every node answers with its actions. */
  readonly who: string
  /** A node has begun or ceased to serve something. One that leaves sends its id. */
  readonly changed: string
}

export const makeSubjects = (namespace: string): Subjects => ({
  call: (action, node) =>
    node === undefined ? `${namespace}.call.${action}` : `${namespace}.node.${node}.call.${action}`,
  ping: (node) => `${namespace}.node.${node}.ping`,
  cancel: `${namespace}.cancel`,
  who: `${namespace}.who`,
  changed: `${namespace}.changed`,
})

/** Waits for the server for two seconds at most. */
export const withShortTimeout = (work: () => Promise<unknown>): Effect.Effect<void> =>
  Effect.ignore(Effect.timeout(Effect.interruptible(Effect.tryPromise(work)), "2 seconds"))

/** Ends when the server has all that was sent so far. */
export const flush = (nats: NatsConnection): Effect.Effect<void> => withShortTimeout(() => nats.flush())

/** Does nothing once the connection is closed, or with no subject, as for a message that wants no reply. */
export const publish = (nats: NatsConnection, subject: string | undefined, message: Message, reply?: string): void => {
  // The client would make a buffer of its own for each text, where this takes a part of Node's pool.
  if (subject && !nats.isClosed()) nats.publish(subject, toBytes(message), reply ? { reply } : undefined)
}
