/** Who may open a socket, and keep it. */
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Cookies from "effect/http/Cookies"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as Option from "effect/Option"
import * as Redacted from "effect/Redacted"
import { CloseEvent } from "effect/socket/Socket"
import type * as Adapter from "../../../core/Adapter.ts"
import { Authenticator } from "../../../core/Authenticator.ts"
import { Forbidden, Unauthorized } from "../../../core/errors.ts"
import { bearerOf } from "../../../core/internal/credentials.ts"
import { Refusal } from "../../../core/internal/failure.ts"
import type { Options } from "../Ws.ts"

/** What every call on a socket has in common. */
export type Caller = Pick<Adapter.Request, "token" | "address"> & {
  readonly headers: Authenticator.Credentials["headers"]
}

/** A page cannot set headers on a socket, and a query would end up in logs. It can offer subprotocols. */
const offeredToken = (protocols: string | undefined): string | undefined => {
  const offered = /^bearer, *([^\s,]+)$/.exec(protocols ?? "")?.[1]
  return offered && Option.getOrElse(Option.liftThrowable(decodeURIComponent)(offered), () => offered)
}

const signIn = ({ token, headers }: Caller): Effect.Effect<void, unknown> =>
  Authenticator.use(({ authenticate }) =>
    authenticate({ token: token ? Redacted.make(token) : undefined, headers }),
  ).pipe(
    Effect.flatMap((user) =>
      token && !user ? Effect.fail(new Unauthorized({ message: "The token is not valid" })) : Effect.void,
    ),
  )

export const admit = (
  { headers, remoteAddress }: HttpServerRequest,
  { origins = [], cookie }: Options,
): Effect.Effect<Caller, unknown> => {
  if (headers.upgrade?.toLowerCase() !== "websocket") {
    return Effect.fail(new Refusal(426, "UpgradeRequired", "Connect with a WebSocket client", { upgrade: "websocket" }))
  }
  // Browsers send cookies with a socket that any site opens, and apply no CORS to it.
  const { origin, host } = headers
  if (origin !== undefined && !origins.includes(origin) && URL.parse(origin)?.host !== host) {
    return Effect.fail(new Forbidden({ message: `Pages of ${origin} may not connect (the option "origins")` }))
  }
  const token =
    bearerOf(headers.authorization) ??
    offeredToken(headers["sec-websocket-protocol"]) ??
    (cookie === undefined ? undefined : Cookies.parseHeader(headers.cookie ?? "")[cookie])
  const caller = { token, headers, address: Option.getOrUndefined(remoteAddress) }
  return Effect.as(signIn(caller), caller)
}

/** Ends when the credentials stop being good, so that a subscription does not outlive its token. */
export const whileSignedIn = (caller: Caller, every: Duration.Input): Effect.Effect<CloseEvent> =>
  Effect.forever(Effect.delay(signIn(caller), every)).pipe(
    Effect.orElseSucceed(() => new CloseEvent(1008, "Sign in again")),
  )
