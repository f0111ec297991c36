/** The upper level of a transporter: request, serve and broadcast. It carries messages, and reads none. */
import type * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Unavailable } from "../core/errors.ts"
import type { Broker } from "./broker.ts"
import type { Serving } from "./network.ts"
import type { Directory, Peer } from "./toolkit/directory.ts"
import type { Message } from "./toolkit/message.ts"

export interface LinkSettings {
  readonly namespace: string
  readonly node: string
  /** The user chose the name, so another process may have it. */
  readonly isNamed: boolean
  /** In milliseconds. */
  readonly patience: number
  /** How busy this process is, for the answer to a ping. */
  readonly readCpu: () => number
}

/** It calls `respond` exactly once, and gives the function that cancels the call. */
export type OnCall = (
  action: string,
  request: Message,
  caller: Context.Context<never> | undefined,
  respond: (response: Message) => void,
) => () => void

export interface Link {
  /** For broadcasts and streams. */
  readonly broker: Broker
  /** The most bytes in a request or a response. */
  readonly maxBytes: () => number
  readonly directory: Directory
  /** Fails while the connection is down. */
  readonly checkConnected: Effect.Effect<void, Unavailable>
  /** The broker finds a node by its name, and balances a call that names none. */
  readonly isRouting: boolean
  /** It gives undefined if the node does not serve the action, so that the call has not run. */
  readonly request: (
    action: string,
    to: Peer | undefined,
    request: Message,
    caller: Context.Context<never>,
  ) => Effect.Effect<Message | undefined, Unavailable>
  readonly serve: (actions: ReadonlyArray<string>, onCall: OnCall) => Effect.Effect<Serving, Unavailable, Scope.Scope>
  /** Gives what the node's `readCpu` gave, if its release has one. */
  readonly ping: (to: Peer) => Effect.Effect<number | undefined, Unavailable>
}

export type OpenLink<R = never> = (settings: LinkSettings) => Effect.Effect<Link, Unavailable, R | Scope.Scope>
