/** From an outcome to a response. */
import { hash } from "node:crypto"
import * as Effect from "effect/Effect"
import * as Record from "effect/Record"
import type * as Adapter from "../../../../core/Adapter.ts"
import type { DetailedOutcome } from "../../../../core/toolkit/outcome.ts"
import { checkRead, versionHeader, withVersion } from "../../../../core/toolkit/versions.ts"
import { bodilessStatuses, mergeHeaders, stripQuery } from "../../../../shared/http.ts"
import { bodyText } from "../../../shared/body.ts"
import type { Route } from "../../route.ts"
import type { Incoming, Outgoing } from "./exchange.ts"
import { wantsEvents } from "./streams/eventStream.ts"

/** No shared cache may keep the answer, and a browser asks again each time, when its user may be another. */
export const privateCaching = "private, no-cache"

export const collectHeaders = ({ headers, requestId }: Adapter.Outcome): Outgoing["headers"] => {
  const all: Outgoing["headers"] = { "x-request-id": requestId, "x-content-type-options": "nosniff" }
  for (const name in headers)
    if (name !== versionHeader) all[name.toLowerCase()] = headers[name] as string | Array<string>
  return all
}

/** What the route's options and the request's path add to a success. */
export const applyRouteOptions = (outcome: DetailedOutcome, route: Route, request: Incoming): DetailedOutcome => {
  const { location } = outcome.headers
  const isRelative = outcome.status < 300 && typeof location === "string" && !/^(\/|\w+:)/.test(location)
  if (!isRelative && !route.status && !route.headers && !route.body) return outcome

  const path = new URL(
    request.originalUrl.startsWith("/") ? `http://host${stripQuery(request.originalUrl)}` : request.originalUrl,
  ).pathname
  const isDefault = (outcome.status === 200 || outcome.status === 204) && !outcome.hasOwnStatus
  return {
    ...outcome,
    status: (isDefault ? route.status : undefined) ?? outcome.status,
    headers: {
      ...mergeHeaders(route.headers, outcome.headers),
      ...(isRelative && { location: `${path.replace(/^\/+/, "/").replace(/\/$/, "")}/${location}` }),
    },
    body: route.body ? route.body(outcome.body) : outcome.body,
  }
}

const writeItems = (
  { status, bytes }: Adapter.Outcome,
  request: Incoming,
  headers: Outgoing["headers"],
  isPrivate: boolean,
): Outgoing => {
  headers["content-type"] = wantsEvents(request) ? "text/event-stream" : "application/x-ndjson"
  // Compression would hold an item back until the next ones fill its buffer, and so would nginx.
  headers["cache-control"] ??= `${isPrivate ? privateCaching : "no-cache"}, no-transform`
  headers["x-accel-buffering"] ??= "no"
  headers.vary ??= "Accept"
  return { status, headers, body: bytes }
}

/** RFC 9110, section 15.4.5: a cache copies a 304's headers onto the body that it has, so none may describe a body. */
export const notModified = (headers: Outgoing["headers"]): Outgoing => ({
  status: 304,
  headers: Record.filter(
    headers,
    (_, name) => !/^content-(type|length|encoding|language|range|disposition)$/.test(name),
  ),
  body: undefined,
})

const matches = (ifNoneMatch: string | undefined, etag: string): boolean =>
  ifNoneMatch !== undefined &&
  ifNoneMatch.split(",").some((tag) => ["*", etag.replace("W/", "")].includes(tag.trim().replace("W/", "")))

/** An outcome with items comes with the bytes that `withItemBytes` has made of them. */
export const write = (outcome: Adapter.Outcome, request: Incoming, withEtag = false, isPrivate = false): Outgoing => {
  const { status } = outcome
  const headers = collectHeaders(outcome)
  const isBodiless = bodilessStatuses.has(status)
  if (!isBodiless && outcome.items) return writeItems(outcome, request, headers, isPrivate)
  if (isPrivate) headers["cache-control"] ??= privateCaching
  if (!isBodiless && outcome.bytes) return { status, headers, body: outcome.bytes }
  const body = isBodiless ? undefined : bodyText(outcome)
  const version = outcome.headers[versionHeader] as string | undefined
  const isRead = body !== undefined && status === 200 && (request.method === "GET" || request.method === "HEAD")
  if (withEtag && (isRead || version !== undefined)) {
    const ofBody = (headers.etag as string | undefined) ?? `W/"${hash("sha1", body ?? "", "base64url")}"`
    const etag = (headers.etag = version === undefined ? ofBody : withVersion(ofBody, version))
    if (isRead && matches(request.headers["if-none-match"], etag)) return notModified(headers)
  }
  if (status === 304) return notModified(headers)
  if (body === undefined) return { status, headers, body }
  headers["content-type"] ??= "application/json"
  return { status, headers, body }
}

/** Fails with 412 where a read's answer is not the one that its If-Match names. */
export const checkIfMatch = ({ method, headers }: Incoming, answer: Outgoing): Effect.Effect<void, unknown> => {
  const ifMatch = headers["if-match"]
  const { etag } = answer.headers
  const isRead = (method === "GET" || method === "HEAD") && (answer.status < 300 || answer.status === 304)
  return isRead && ifMatch !== undefined && typeof etag === "string" ? checkRead(ifMatch, etag) : Effect.void
}
