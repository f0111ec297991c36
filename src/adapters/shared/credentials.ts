/** Where adapters find a token. */

import * as Context from "effect/Context"
import type * as Effect from "effect/Effect"

/** Where a token may be among a request's headers, beside `Authorization: Bearer`. */
export interface TokenHeaders {
  readonly scheme?: string | undefined
  readonly header?: string | undefined
}

/** Those of the API that `Http.serve` serves. Sockets and tools on the same server read them too. */
export const ServerTokenHeaders = Context.Reference<TokenHeaders>("stagecraft/ServerTokenHeaders", {
  defaultValue: () => ({}),
})

export const inheritTokenHeaders = (own: TokenHeaders = {}): Effect.Effect<TokenHeaders> =>
  ServerTokenHeaders.useSync(({ scheme, header }) => ({ scheme: own.scheme ?? scheme, header: own.header ?? header }))

/** The token of an Authorization header, under `Bearer` or the app's own scheme. */
export const parseAuthorization = (
  authorization: string | undefined,
  scheme: string | undefined,
): string | undefined => {
  if (authorization === undefined) return undefined
  const match = /^(\S+) +(\S+)$/.exec(authorization)
  const given = match?.[1]?.toLowerCase()
  return given === "bearer" || given === scheme?.toLowerCase() ? match?.[2] : undefined
}

export const findHeaderToken = (
  headers: Readonly<Record<string, string | undefined>>,
  { scheme, header }: TokenHeaders,
): string | undefined =>
  parseAuthorization(headers.authorization, scheme) ??
  (header === undefined ? undefined : headers[header.toLowerCase()])

export const assertScheme = (owner: string, scheme: string | undefined): void => {
  if (scheme !== undefined && !/^[\w.-]+$/.test(scheme))
    throw new TypeError(`${owner}: a token's scheme is one word such as Token, not "${scheme}"`)
}

/** A text in place of the list would let in every origin that is a part of it. */
export const assertOrigins = (owner: string, origins: unknown): void => {
  if (origins !== undefined && !Array.isArray(origins)) throw new TypeError(`${owner}: origins must be a list`)
}

/** The name of an environment variable that belongs to an app, such as `TODOS_TOKEN`. */
export const nameVariable = (app: string, suffix: string): string =>
  `${app.toUpperCase().replace(/\W+/g, "_")}_${suffix}`
