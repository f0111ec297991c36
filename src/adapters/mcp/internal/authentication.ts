/** When a request is answered with 401. A client signs in or renews its token on that status, and on nothing else. */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import * as Predicate from "effect/Predicate"
import * as Redacted from "effect/Redacted"
import type * as Action from "../../../core/Action.ts"
import { Authenticator } from "../../../core/Authenticator.ts"
import { Unauthorized } from "../../../core/errors.ts"
import { hasOverrides } from "../../../core/toolkit/actions/derive.ts"
import { bindServices } from "../../../core/toolkit/call.ts"
import { findHeaderToken } from "../../shared/credentials.ts"
import { errorResponse } from "../../shared/errorResponse.ts"
import type { Body } from "./body.ts"
import { writeChallenge, type Endpoint } from "./oauth.ts"

type Response = HttpServerResponse.HttpServerResponse

/** What became of a request's call of a tool. */
type CallState = "none" | "begun" | "unauthorized"

/** Told when a tool's call begins, and when it ends with 401. */
export const OnCall = Context.Reference<(state: CallState) => void>("stagecraft/mcp/OnCall", {
  defaultValue: () => () => {},
})

type Authentication = <E, R>(
  app: Effect.Effect<Response, E, R>,
  request: HttpServerRequest,
  body: Body,
) => Effect.Effect<Response, E, R>

export const makeAuthentication = Effect.fnUntraced(function* (
  endpoint: Endpoint,
  actions: ReadonlyArray<Action.Any>,
): Effect.fn.Return<Authentication> {
  const { oauth } = endpoint
  const authenticate = yield* bindServices((credentials: Authenticator.Credentials) =>
    Authenticator.use(({ authenticate }) => authenticate(credentials)),
  )
  const refuse = yield* bindServices((cause: Cause.Cause<unknown>) => errorResponse(cause, "mcp"))

  // An action may have an Authenticator of its own, which takes a token that the server's does not.
  const mayDiffer = !oauth?.required && actions.some(hasOverrides)

  /** The response for credentials that do not do, or else undefined. */
  const findRefusal = Effect.fnUntraced(function* (
    request: HttpServerRequest,
    token: string | undefined,
    needsUser: boolean,
  ): Effect.fn.Return<Response | undefined> {
    const challenge = (error: unknown): Effect.Effect<Response> =>
      Effect.map(
        refuse(Cause.fail(error)),
        HttpServerResponse.setHeader("www-authenticate", writeChallenge(endpoint, request, Boolean(token))),
      )
    const user = yield* Effect.exit(
      authenticate({ token: token ? Redacted.make(token) : undefined, headers: request.headers }),
    )
    if (Exit.isSuccess(user) && user.value) return undefined
    if (Exit.isFailure(user) && !mayDiffer) {
      const error = Cause.squash(user.cause)
      if (Predicate.isTagged(error, "Unauthorized") && (token || needsUser)) return yield* challenge(error)
      if (oauth?.required) return yield* refuse(user.cause)
    }
    if (!needsUser) return undefined
    return yield* challenge(new Unauthorized({ message: token ? "The token is not valid" : "Sign in first" }))
  })

  return Effect.fnUntraced(function* <E, R>(
    app: Effect.Effect<Response, E, R>,
    request: HttpServerRequest,
    { callsTool, isBatch }: Body,
  ): Effect.fn.Return<Response, E, R> {
    const token = findHeaderToken(request.headers, endpoint)
    // With no token and nowhere to get one, the tool's own error is of more use.
    if (!token && !oauth) return yield* app
    // The calls of a batch keep their own errors.
    if (oauth?.required || !callsTool || isBatch)
      return (yield* findRefusal(request, token, oauth?.required ?? false)) ?? (yield* app)

    // A call authenticates by itself, in its own context. An answer that has begun to stream keeps the tool's error.
    let state = "none" as CallState
    const response = yield* Effect.provideService(app, OnCall, (next) => void (state = next))
    return state === "begun" ? response : ((yield* findRefusal(request, token, state === "unauthorized")) ?? response)
  })
})
