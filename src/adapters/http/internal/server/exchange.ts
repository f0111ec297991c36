/** The request and response that every host converts to and from. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type * as Stream from "effect/Stream"
import type { User } from "../../../../core/ActionContext.ts"
import type * as Adapter from "../../../../core/Adapter.ts"
import type { InvalidInput, TooLarge } from "../../../../core/errors.ts"
import type { Meta } from "../../../../core/toolkit/call.ts"
import { invalidAt, tooLarge } from "../../../../core/toolkit/input.ts"
import type { Request } from "../../request.ts"
import type { Method, Middleware, Path, Route } from "../../route.ts"

export interface Incoming extends Request {
  /** As the client sent it, where the host has taken a mount path off `url`. */
  readonly originalUrl: string
  readonly hasBody: boolean
  /** The whole body. It fails as soon as there is more than `limit`. */
  readonly bytes: (limit: number) => Effect.Effect<Uint8Array, InvalidInput | TooLarge>
  readonly stream: () => Stream.Stream<Uint8Array, InvalidInput>
  /** The body, where the host's own parser has already read it. */
  readonly parsed?: unknown
  /** The body, where that parser has kept it as bytes, as `express.raw()` does. */
  readonly raw?: Uint8Array | undefined
  readonly user?: User | undefined
  readonly meta?: Meta | undefined
}

export interface Outgoing {
  readonly status: number
  readonly headers: Record<string, string | Array<string>>
  /** If a stream fails, the host cuts the connection. */
  readonly body: string | Stream.Stream<Uint8Array, unknown> | undefined
}

/** The actions' own services are in the fiber's context; the host's type has accounted for them. */
export type Answer = Effect.Effect<Outgoing, never, Scope.Scope>

export const bodyEndedEarly = (): InvalidInput => invalidAt([], "The request's body ended early")

export const bodyTooLarge = (limit: number): Effect.Effect<never, TooLarge> =>
  Effect.fail(tooLarge("The body", limit, "bodyBytes"))

export type Params = Readonly<Record<string, string | undefined>>
export type Sources = Effect.Effect<ReadonlyArray<Adapter.Source>, unknown, Scope.Scope>

export interface Handler {
  readonly answer: (request: Incoming, params: Params) => Answer
  readonly middleware?: Middleware | undefined
  /** For a host that batches requests to keep its measure in. */
  readonly cost?: { millis?: number }
}

export interface Endpoint extends Handler {
  readonly method: Method
  readonly path: Path
  readonly route?: Route
}
