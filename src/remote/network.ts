/**
 * The service behind `Remote`. It knows no wire format, so a Layer that speaks another protocol can take the place of
 * `Remote.layer`. Such a Layer builds a `Network` in its Scope, and gives `provideNetwork(network)` to
 * `Layer.effectContext`.
 *
 * `Remote` does what every protocol needs: it checks and encodes input, decodes results and errors, runs actions within
 * the limits, keeps to the grace at a stop, and derives `waitFor` and `changes` from `watch`. A Network does the rest:
 * it finds nodes, chooses one for a call (this one too), carries calls and answers, and notices a node that has died.
 */
import * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import type * as Stream from "effect/Stream"
import type * as Action from "../core/Action.ts"
import type * as Adapter from "../core/Adapter.ts"
import type { Baked } from "../core/Baked.ts"
import type { InvalidInput, TooLarge, Unavailable } from "../core/errors.ts"
import { Bus } from "../events/toolkit/transports.ts"

/** A process on the namespace, from `Remote.nodes`. */
export interface Node {
  /** The node's name. */
  readonly name: string
  /** The names of the actions that it serves. */
  readonly actions: ReadonlyArray<string>
}

/** The options of a remote call. */
export interface CallOptions {
  /** Calls this node alone. */
  readonly node?: string | undefined
  /** Calls with one key go to one node, for as long as it serves the action. */
  readonly shardKey?: string | undefined
  /** `false` balances the call even where this process serves the action. */
  readonly preferLocal?: boolean | undefined
  /** For `Policy.idempotent`, which makes it safe to retry a call that may have run. */
  readonly idempotencyKey?: string | undefined
}

/** A call on its way out. */
export interface Outgoing {
  readonly action: Action.Any
  /** The action's name and JSON input, with the user, meta, request id and trace. */
  readonly call: Baked
  /** Milliseconds that are left of the deadline, since two machines' clocks differ. */
  readonly timeout: number | undefined
  readonly options: CallOptions
  /** The fields of the input that are streams, and so are not in `call`. Only a Network that `carriesStreams` gets any. */
  readonly inputs?: Readonly<Record<string, Stream.Stream<unknown, unknown>>> | undefined
  /** The caller's services, such as its `Limits`. */
  readonly caller: Context.Context<never>
}

/** `error` is the JSON of a declared or built-in error, with its `_tag`. Any other gives the caller an `InternalError`. */
export interface Failed {
  readonly message: string
  readonly error?: Schema.JsonObject | undefined
  readonly requestId: string
}

/** What came back for a call: its result as JSON, a stream of JSON items or of bytes, or its failure. */
export type Response =
  | { readonly value?: Schema.Json | undefined }
  | { readonly stream: Stream.Stream<unknown, Failed | Unavailable> }
  | Failed

/** How a call has ended on this node. An `Adapter.Outcome` is one. */
export interface Answer extends Pick<
  Adapter.Outcome,
  "status" | "requestId" | "value" | "items" | "bytes" | "download"
> {
  readonly failure?: Pick<NonNullable<Adapter.Outcome["failure"]>, "status" | "message" | "error"> | undefined
}

/** A call that has come in. */
export interface Incoming {
  readonly action: Action.Any
  /** About how many bytes it holds while it waits for its turn. */
  readonly size: number
  /** Runs when its turn has come. `arrivedAt` is by the node's Clock, to count a deadline from. A failure is the answer. */
  readonly read: (arrivedAt: number) => Effect.Effect<Adapter.Request, InvalidInput | Unavailable>
  /**
   * Is called exactly once, maybe before `Start` has returned, and also for a call that is refused or cancelled. An
   * Effect that it gives runs as the last part of the call.
   */
  readonly answer: (answer: Answer) => Effect.Effect<void, never, Scope.Scope> | undefined
  /** `Outgoing.caller`, if the caller is in this process. Its transaction may hold a connection that the action needs. */
  readonly caller?: Context.Context<never> | undefined
}

/** Runs a call, and gives the function that cancels it. */
export type Start = (incoming: Incoming) => () => void

export interface Serving {
  /** Withdraws the actions. It ends, within a few seconds, when no more calls can come from other nodes. */
  readonly drain: Effect.Effect<void>
}

export interface Network {
  /** Without it, `Remote` refuses to call or serve an action that gives a stream, and to send one as input. */
  readonly carriesStreams?: boolean
  /** Sends a call, and waits for as long as its node lives. To interrupt it is to cancel the call. */
  readonly request: (outgoing: Outgoing) => Effect.Effect<Response, Unavailable | TooLarge>
  /**
   * Offers the actions, and hands each call of one to `start`. It runs with the services of `Remote.serve`. At a stop
   * `drain` runs, then the calls in flight get their grace, and then the Scope closes.
   */
  readonly serve: (actions: ReadonlyArray<Action.Any>, start: Start) => Effect.Effect<Serving, Unavailable, Scope.Scope>
  /** The live nodes by name, this one too. */
  readonly nodes: Effect.Effect<ReadonlyArray<Node>, Unavailable>
  /** The same list: at once, and again whenever it may have changed. A slow reader needs only the latest. */
  readonly watch: Stream.Stream<ReadonlyArray<Node>>
  /** Goes to the node and back. */
  readonly ping: (node: string) => Effect.Effect<void, Unavailable>
  /** Carries `Events.broadcast`. */
  readonly bus: Bus
}

/** What `Remote.layer` gives. Its members are not public. */
export class Connection extends Context.Service<Connection, unknown>()("stagecraft/nats/Connection") {}

/** The value of `Connection`. */
export interface Connected {
  readonly network: Network
  /** The names of the actions that this process offers. */
  readonly served: Set<string>
  /** For each `Remote.serve` that is stopping, the wait for its calls in flight. */
  readonly stopping: Set<Effect.Effect<void>>
}

export const connected = Connection.useSync((connection) => connection as Connected)

export const provideNetwork = (network: Network): Context.Context<Connection> => {
  const connection: Connected = { network, served: new Set(), stopping: new Set() }
  return Context.add(Context.make(Connection, connection), Bus, network.bus)
}
