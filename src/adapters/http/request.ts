import type * as Effect from "effect/Effect"
import { ActionContext } from "../../core/ActionContext.ts"
import { originOf } from "../../core/toolkit/call.ts"

export interface Request {
  readonly method: string
  /** The path and the query. */
  readonly url: string
  /** By lower-case name. */
  readonly headers: Readonly<Record<string, string | undefined>>
  readonly address: string | undefined
  /** The host's own request: Node's, Express's or the web's. */
  readonly source: object
}

/** The HTTP request that the outermost call came by, if it did. An action that reads it is tied to HTTP. */
export const request: Effect.Effect<Request | undefined> = ActionContext.useSync((context) =>
  context.transport === "http" ? (originOf(context)?.native as Request | undefined) : undefined,
)
