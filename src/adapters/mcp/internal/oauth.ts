/** How a client learns where to sign in: the challenge of RFC 6750, and the metadata of RFC 9728. */
import * as Effect from "effect/Effect"
import * as HttpRouter from "effect/http/HttpRouter"
import * as HttpServerRequest from "effect/http/HttpServerRequest"
import * as HttpServerResponse from "effect/http/HttpServerResponse"
import type * as Layer from "effect/Layer"
import * as Option from "effect/Option"
import { keepOwnCors, withCors } from "../../shared/cors.ts"
import type { TokenHeaders } from "../../shared/credentials.ts"

export interface OAuthOptions {
  /** The URL of the authorization server whose tokens the Authenticator accepts. */
  readonly issuer: string
  /** The endpoint's public URL, which clients ask tokens for. By default it is taken from each request. */
  readonly resource?: string | undefined
  /** The scopes that a client should ask for. */
  readonly scopes?: ReadonlyArray<string> | undefined
  /** Asks for a user on every request. By default a client is asked once it calls a tool that needs one. */
  readonly required?: boolean | undefined
}

export interface Endpoint extends TokenHeaders {
  readonly path: string
  readonly oauth: OAuthOptions | undefined
}

type Request = HttpServerRequest.HttpServerRequest

export const assertOAuth = ({ issuer, resource, scopes = [] }: OAuthOptions): void => {
  for (const [name, url] of Object.entries({ issuer, resource: resource ?? issuer }))
    if (!/^https?:\/\/[^\s?#"]+$/.test(url) || !URL.canParse(url))
      throw new RangeError(`Mcp.layerHttp: oauth.${name} must be an HTTP URL with no query or fragment, not "${url}"`)
  for (const scope of scopes)
    if (!/^[!#-[\]-~]+$/.test(scope))
      throw new RangeError(
        `Mcp.layerHttp: oauth.scopes must be ASCII with no space, quote or backslash, not "${scope}"`,
      )
}

const findResource = ({ resource }: OAuthOptions, path: string, request: Request): string =>
  resource ?? (Option.getOrUndefined(HttpServerRequest.toURL(request))?.origin ?? "http://localhost") + path

const metadataPath = ({ resource }: OAuthOptions, path: string): `/${string}` =>
  `/.well-known/oauth-protected-resource${(resource ? new URL(resource).pathname : path).replace(/\/$/, "")}`

/** The value of `WWW-Authenticate`. A request that brought no token is told of no error. */
export const writeChallenge = ({ oauth, path, scheme }: Endpoint, request: Request, hasToken: boolean): string => {
  const parameters = Object.entries({
    error: hasToken && "invalid_token",
    resource_metadata: oauth && new URL(metadataPath(oauth, path), findResource(oauth, path, request)).href,
    scope: oauth?.scopes?.join(" "),
  }).flatMap(([name, value]) => (value ? [`${name}=${JSON.stringify(value)}`] : []))
  // A client that signs in by itself looks for Bearer alone.
  return `${oauth ? "Bearer" : (scheme ?? "Bearer")} ${parameters.join(", ")}`
}

export const layerMetadata = (
  oauth: OAuthOptions,
  path: string,
  name: string,
  origins: ReadonlyArray<string>,
): Layer.Layer<never, never, HttpRouter.HttpRouter> => {
  const metadata = HttpServerRequest.HttpServerRequest.useSync((request) =>
    HttpServerResponse.jsonUnsafe({
      resource: findResource(oauth, path, request),
      resource_name: name,
      authorization_servers: [oauth.issuer],
      scopes_supported: oauth.scopes,
      bearer_methods_supported: ["header"],
    }),
  )
  const at = metadataPath(oauth, path)
  return HttpRouter.use(
    Effect.fnUntraced(function* (router) {
      if (origins.length === 0) return yield* router.add("GET", at, metadata)
      yield* keepOwnCors(at)
      for (const method of ["GET", "OPTIONS"] as const) yield* router.add(method, at, withCors({ origins }, metadata))
    }),
  )
}
