import type * as Effect from "effect/Effect"
import { ActionContext } from "../../core/ActionContext.ts"
import { readNativeRequest } from "../../core/toolkit/call.ts"

/** What `Http.request` tells of a request. */
export interface Request {
  /** The method, such as `GET`. */
  readonly method: string
  /** The path and the query. */
  readonly url: string
  /** The headers, by lower-case name. */
  readonly headers: Readonly<Record<string, string | undefined>>
  /** The caller's network address. Behind one of `trustedProxies`, it is the forwarded one. */
  readonly address: string | undefined
  /** The host's own request: Node's, Express's or the web's. */
  readonly source: object
}

/** The HTTP request that the outermost call came by, if it did. An action that reads it is tied to HTTP. */
export const request: Effect.Effect<Request | undefined> = ActionContext.useSync((context) =>
  context.transport === "http" ? (readNativeRequest(context) as Request | undefined) : undefined,
)
