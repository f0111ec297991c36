/** When a request is answered with 401. A client signs in or renews its token on that status, and on nothing else. */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as HttpRouter from "effect/http/HttpRouter"
import { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import type * as Layer from "effect/Layer"
import * as Predicate from "effect/Predicate"
import * as Redacted from "effect/Redacted"
import type { unhandled } from "effect/Types"
import type * as Action from "../../../core/Action.ts"
import { Authenticator } from "../../../core/Authenticator.ts"
import { Unauthorized } from "../../../core/errors.ts"
import { bindServices } from "../../../core/toolkit/call.ts"
import { hasOverrides } from "../../../core/toolkit/derive.ts"
import { tokenIn } from "../../shared/credentials.ts"
import { errorResponse } from "../../shared/errorResponse.ts"
import { challengeOf, type Endpoint } from "./oauth.ts"

/** Told when a tool's call ends with 401. */
export const OnUnauthorized = Context.Reference<() => void>("stagecraft/mcp/OnUnauthorized", {
  defaultValue: () => () => {},
})

export const layerAuthentication = (endpoint: Endpoint, actions: ReadonlyArray<Action.Any>): Layer.Layer<never> =>
  // What the compiler infers here depends on the order in which it checks the files.
  HttpRouter.middleware<unhandled, HttpServerRequest, never, never>(
    Effect.gen(function* () {
      const { oauth, scheme } = endpoint
      const authenticate = yield* bindServices((credentials: Authenticator.Credentials) =>
        Authenticator.use(({ authenticate }) => authenticate(credentials)),
      )
      const refuse = yield* bindServices((cause: Cause.Cause<unknown>) => errorResponse(cause, "mcp"))

      // An action may have an Authenticator of its own, which takes a token that the server's does not.
      const mayDiffer = !oauth?.required && actions.some(hasOverrides)

      return Effect.fnUntraced(function* (
        app: Effect.Effect<HttpServerResponse.HttpServerResponse, unhandled>,
      ): Effect.fn.Return<HttpServerResponse.HttpServerResponse, unhandled, HttpServerRequest> {
        const request = yield* HttpServerRequest
        const token = tokenIn(request.headers.authorization, scheme)
        // With no token and nowhere to get one, the tool's own error is of more use.
        if (!token && !oauth) return yield* app

        const challenge = (
          error: unknown = new Unauthorized({ message: token ? "The token is not valid" : "Sign in first" }),
        ): Effect.Effect<HttpServerResponse.HttpServerResponse> =>
          Effect.map(
            refuse(Cause.fail(error)),
            HttpServerResponse.setHeader("www-authenticate", challengeOf(endpoint, request, Boolean(token))),
          )

        const user = yield* Effect.exit(
          authenticate({ token: token ? Redacted.make(token) : undefined, headers: request.headers }),
        )
        if (Exit.isSuccess(user)) {
          if (user.value) return yield* app
          if (oauth?.required) return yield* challenge()
        } else if (!mayDiffer) {
          const error = Cause.squash(user.cause)
          if (Predicate.isTagged(error, "Unauthorized") && (token || oauth?.required)) return yield* challenge(error)
          if (oauth?.required) return yield* refuse(user.cause)
        }

        let needsUser = false
        const response = yield* Effect.provideService(app, OnUnauthorized, () => void (needsUser = true))
        // An answer that is already being streamed, or that belongs to a batch, keeps the tool's own error.
        return needsUser && isSingleAnswer(response) ? yield* challenge() : response
      })
    }),
  ).layer

const isSingleAnswer = ({ body }: HttpServerResponse.HttpServerResponse): boolean =>
  body._tag === "Uint8Array" && body.body[0] === "{".charCodeAt(0)
