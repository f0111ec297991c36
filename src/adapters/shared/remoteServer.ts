/** A server that a command line can call in place of its own actions. One adapter makes it, and another uses it. */
import type * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type * as Action from "../../core/Action.ts"
import type * as Adapter from "../../core/Adapter.ts"

export interface RemoteRequest extends Pick<Adapter.Request, "token" | "idempotencyKey"> {
  readonly url: string
  readonly input: Effect.Effect<ReadonlyArray<Adapter.Source>, unknown, Scope.Scope>
}

export interface Connector {
  readonly has: (action: Action.Any) => boolean
  /** As `Adapter.call`. It tells `OnProgress` of the server's progress. */
  readonly call: (action: Action.Any, request: RemoteRequest) => Effect.Effect<Adapter.Outcome, never, Scope.Scope>
}

/** A deployed API for `Cli.run` to call, from `Http.remote`. */
export interface RemoteServer {
  /** The server's URL, where the command line is given none. */
  readonly url: string | undefined
  readonly "~connector": unknown
}

export const makeRemoteServer = (url: string | undefined, connector: Connector): RemoteServer => ({
  url,
  "~connector": connector,
})

export const getConnector = (server: RemoteServer): Connector => server["~connector"] as Connector
