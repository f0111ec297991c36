/**
 * Sets the status, headers or file of an action's answer, without naming a transport. Only the outermost action's
 * reply counts.
 */
declare module "./Reply.ts" {}

import * as Effect from "effect/Effect"
import { headerText } from "../shared/http.ts"
import { updateLastingHeaders, updateReply } from "./internal/output/reply.ts"
import type { Headers, PendingReply } from "./internal/output/response.ts"

const addHeader = (headers: Headers, name: string, value: string): Headers => {
  const text = headerText(value)
  return { ...headers, [name]: name === "set-cookie" ? [headers[name] ?? [], text].flat() : text }
}

const withHeader = (reply: PendingReply, name: string, value: string): PendingReply => ({
  ...reply,
  headers: addHeader(reply.headers, name, value),
})

const withLocation = (code: number, location: string): Effect.Effect<void> =>
  updateReply((reply) => withHeader({ ...reply, status: code }, "location", location.replaceAll(" ", "%20")))

/** Sets the status of a success, from 200 to 599. */
export const status = (code: number): Effect.Effect<void> =>
  Number.isInteger(code) && code >= 200 && code <= 599
    ? updateReply((reply) => ({ ...reply, status: code }))
    : Effect.die(new RangeError(`Reply.status: ${code} is not a status from 200 to 599`))

/** Sets a header of a success. A second `set-cookie` adds to the first; any other name replaces. */
export const header = (
  name: string,
  value: string,
  options?: {
    /** Sends it with a failure too. */
    readonly always?: boolean | undefined
  },
): Effect.Effect<void> => {
  if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name))
    return Effect.die(new TypeError(`Reply.header: ${JSON.stringify(name)} is not a header name`))
  const key = name.toLowerCase()
  const set = updateReply((reply) => withHeader(reply, key, value))
  if (!options?.always) return set
  const keep = updateLastingHeaders((headers) => addHeader(headers, key, value))
  return Effect.andThen(set, keep)
}

/** Answers 201, with the place of the new thing. Over HTTP, a relative one is taken as below the request's path. */
export const created = (location?: string): Effect.Effect<void> =>
  location === undefined ? status(201) : withLocation(201, location)

/** Answers 204: the result is not sent. */
export const noContent = (): Effect.Effect<void> => status(204)

/** Answers 206: the result is a part of something larger. */
export const partial = (range?: {
  /** The index of the part's first item, from 0. */
  readonly first: number
  /** The index of the part's last item. */
  readonly last: number
  /** How many items the whole has, if that is known. */
  readonly total?: number | undefined
}): Effect.Effect<void> =>
  Effect.andThen(
    status(206),
    range ? header("content-range", `items ${range.first}-${range.last}/${range.total ?? "*"}`) : Effect.void,
  )

/** Sends the caller elsewhere, with 302 by default. The result is not sent. */
export const redirect = (location: string, code: 301 | 302 | 303 | 307 | 308 = 302): Effect.Effect<void> =>
  withLocation(code, location)

/** Sends a file of the server's in place of the result. Never pass a path that a caller chose. */
export const download = (path: string, name?: string): Effect.Effect<void> =>
  updateReply((reply) => ({ ...reply, download: { path, name: name ?? path.replace(/^.*[/\\]/s, "") } }))
