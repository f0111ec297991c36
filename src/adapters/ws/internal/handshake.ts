/** Checks a socket's origin and credentials, at the handshake and then at intervals. */
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Cookies from "effect/http/Cookies"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import * as Option from "effect/Option"
import * as Redacted from "effect/Redacted"
import { CloseEvent } from "effect/socket/Socket"
import type { User } from "../../../core/ActionContext.ts"
import type * as Adapter from "../../../core/Adapter.ts"
import { Authenticator } from "../../../core/Authenticator.ts"
import { Forbidden, Unauthorized } from "../../../core/errors.ts"
import { report } from "../../../core/toolkit/call.ts"
import { isClientError, TransportError } from "../../../core/toolkit/outcome.ts"
import { parseAuthorization } from "../../shared/credentials.ts"

/** What every call on a socket has in common. */
export type Caller = Pick<Adapter.Request, "token" | "address"> & {
  readonly headers: Authenticator.Credentials["headers"]
}

export interface HandshakeOptions {
  /** Other sites whose pages may connect, such as `https://app.example.com`. */
  readonly origins?: ReadonlyArray<string> | undefined
  /** Where a token may be, beside `Authorization: Bearer` and the subprotocol. Under `Http.serve`, the API's scheme and header are the default. */
  readonly token?:
    | {
        /** Another scheme of the Authorization header: with `"Token"`, `Authorization: Token …` is read. */
        readonly scheme?: string | undefined
        /** The name of a header that holds the bare token, such as `x-api-key`. */
        readonly header?: string | undefined
        /** The name of a cookie that holds the token. */
        readonly cookie?: string | undefined
      }
    | undefined
}

/** A page cannot set headers on a socket, and a query would end up in logs. It can offer subprotocols. */
const offeredToken = (protocols: string | undefined): string | undefined => {
  const offered = /^bearer, *([^\s,]+)$/.exec(protocols ?? "")?.[1]
  return offered && Option.getOrElse(Option.liftThrowable(decodeURIComponent)(offered), () => offered)
}

const authenticate = ({ token, headers }: Caller): Effect.Effect<User | undefined, unknown> =>
  Authenticator.use(({ authenticate }) =>
    authenticate({ token: token ? Redacted.make(token) : undefined, headers }),
  ).pipe(
    Effect.tap((user) =>
      token && !user ? Effect.fail(new Unauthorized({ message: "The token is not valid" })) : Effect.void,
    ),
  )

export const checkHandshake = (
  { headers, remoteAddress }: HttpServerRequest,
  { origins = [], token: { scheme, header, cookie } = {} }: HandshakeOptions,
): Effect.Effect<{ readonly caller: Caller; readonly user: User | undefined }, unknown> => {
  if (headers.upgrade?.toLowerCase() !== "websocket") {
    return Effect.fail(
      new TransportError(426, "UpgradeRequired", "Connect with a WebSocket client", { upgrade: "websocket" }),
    )
  }
  // Browsers send cookies with a socket that any site opens, and apply no CORS to it.
  const { origin, host } = headers
  if (origin !== undefined && !origins.includes(origin) && URL.parse(origin)?.host !== host) {
    return Effect.fail(new Forbidden({ message: `Pages of ${origin} may not connect (the option "origins")` }))
  }
  const token =
    parseAuthorization(headers.authorization, scheme) ??
    offeredToken(headers["sec-websocket-protocol"]) ??
    (header === undefined ? undefined : headers[header.toLowerCase()]) ??
    (cookie === undefined ? undefined : Cookies.parseHeader(headers.cookie ?? "")[cookie])
  const caller = { token, headers, address: Option.getOrUndefined(remoteAddress) }
  return Effect.map(authenticate(caller), (user) => ({ caller, user }))
}

/** A 401 asks for the app's own scheme, where it has one. */
export const withScheme = (
  response: HttpServerResponse.HttpServerResponse,
  { token }: HandshakeOptions,
): HttpServerResponse.HttpServerResponse => {
  const challenge = response.headers["www-authenticate"]
  return token?.scheme && challenge
    ? HttpServerResponse.setHeader(response, "www-authenticate", challenge.replace(/^Bearer\b/, token.scheme))
    : response
}

/** Ends when the credentials stop giving this user, so that a subscription does not outlive its session. */
export const whileSignedIn = (
  caller: Caller,
  user: User | undefined,
  every: Duration.Input,
): Effect.Effect<CloseEvent> => {
  const signedOut = new CloseEvent(1008, "Sign in again")
  return Effect.repeat(Effect.delay(authenticate(caller), every), { while: (now) => now?.id === user?.id }).pipe(
    Effect.as(signedOut),
    Effect.catchCause((cause) =>
      isClientError(cause, [])
        ? Effect.succeed(signedOut)
        : Effect.as(
            report("A socket's credentials could not be checked", cause),
            new CloseEvent(1013, "Try again later"),
          ),
    ),
  )
}
