/** The host for Express, Connect and node:http. */
import type { IncomingMessage, ServerResponse } from "node:http"
import * as Effect from "effect/Effect"
import type * as Layer from "effect/Layer"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import type * as Action from "../../core/Action.ts"
import type { User } from "../../core/ActionContext.ts"
import { assertImplemented } from "../../core/toolkit/actions/contract.ts"
import type { Meta, UserLike } from "../../core/toolkit/call.ts"
import type { MissingServices } from "../../core/toolkit/missing.ts"
import type { Api } from "./api.ts"
import type { HostFields } from "./internal/hosts/effect.ts"
import { makeListener } from "./internal/hosts/listener.ts"
import { startOnce } from "./internal/hosts/startOnce.ts"

/** A request listener for Express or `node:http`, from `Http.middleware`. */
export interface NodeHandler {
  (request: IncomingMessage, response: ServerResponse, next?: (error?: unknown) => void): void
  /** Interrupts the calls in flight, and closes the Layer. */
  readonly dispose: () => Promise<void>
}

/** The options of `Http.middleware`. */
export interface MiddlewareOptions<U = never> {
  /** Makes the user from `req.user`. The default copies it as JSON, with its id as text. Jobs store the user. */
  readonly user?: ((user: unknown) => User | U | undefined) | undefined
  /** Makes the meta from `res.locals`. The default takes the values that are JSON. Jobs store the meta. */
  readonly meta?: ((locals: Readonly<Record<string, unknown>>) => Meta) | undefined
}

interface ExpressRequest extends IncomingMessage {
  readonly originalUrl?: string
  readonly body?: unknown
  readonly user?: unknown
  readonly res?: { readonly locals?: Readonly<Record<string, unknown>> }
}

const copyUser = (user: unknown): User | undefined => {
  const id = Predicate.isObject(user) ? ((user.id ?? user._id) as string | number | null | undefined) : undefined
  if (id === undefined || id === null) throw new TypeError("req.user has no id; give Http.middleware the option user")
  return { ...(JSON.parse(JSON.stringify(user)) as object), id: String(id) }
}

const copyLocals = (locals: Readonly<Record<string, unknown>>): Meta =>
  Object.fromEntries(Object.entries(locals).filter(([, value]) => Schema.is(Schema.Json)(value))) as Meta

const readHostFields =
  ({ user = copyUser, meta = copyLocals }: MiddlewareOptions): HostFields =>
  (source) => {
    const request = source as ExpressRequest
    const body = request.readableEnded ? request.body : undefined
    const raw = Buffer.isBuffer(body) ? body : undefined
    return {
      originalUrl: request.originalUrl ?? request.url ?? "/",
      parsed: raw ? raw.toString() : body,
      raw,
      user: request.user ? user(request.user) : undefined,
      meta: request.res?.locals && meta(request.res.locals),
    }
  }

/**
 * Serves an API as middleware for Express or `node:http`. `layer` gives the actions' services, and is built at the
 * first request. A path that the API lacks goes to `next`.
 *
 * @example
 * ```ts
 * import { createServer } from "node:http"
 * import { Http } from "stagecraft/http"
 *
 * createServer(Http.middleware(Http.api([Http.health()]))).listen(8000, "127.0.0.1")
 * ```
 */
export const middleware = <T extends Action.Any, Provides = never, U extends UserLike<U> = never>(
  api: Api<T>,
  ...[layer, options = {}]: [Action.Services<T>] extends [never]
    ? [layer?: Layer.Layer<Provides, unknown>, options?: MiddlewareOptions<U>]
    : [layer: Layer.Layer<Action.Services<T>, unknown> | MissingServices<T, Provides>, options?: MiddlewareOptions<U>]
): NodeHandler => {
  assertImplemented(api.routes.map(({ action }) => action))
  const { start, dispose } = startOnce(
    Effect.acquireRelease(
      makeListener("Http.middleware", api, { hostFields: readHostFields(options as MiddlewareOptions) }),
      ({ inFlight }) => inFlight.stop(0),
    ),
    layer as Layer.Layer<never, unknown> | undefined,
  )
  const handler = (request: IncomingMessage, response: ServerResponse, next?: (error?: unknown) => void): void =>
    void start()
      .then((listener) => listener.handle(request, response, { next }))
      .catch((error: unknown) => {
        if (next) return next(error)
        Effect.runFork(Effect.logError("The request could not be handled", error))
        response.writeHead(500).end()
      })
  return Object.assign(handler, { dispose })
}
