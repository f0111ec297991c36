/** Conditional writes over HTTP. An action gives the version of what it has read or written, and the ETag carries it. */
import * as Effect from "effect/Effect"
import { type Call, findCall } from "../internal/call/call.ts"
import { CurrentContext } from "../internal/call/context.ts"
import type { CallRequest } from "../internal/call/request.ts"
import { TransportError } from "../internal/output/failure.ts"
import { versionHeader } from "../internal/output/response.ts"
import { allAttemptsAround } from "../internal/transaction/attempt.ts"
import * as Reply from "../Reply.ts"

export { versionHeader }

type RequestHeaders = NonNullable<CallRequest["headers"]>

/** The request's headers, if the running action is that of an HTTP route. */
export const routeHeaders: Effect.Effect<RequestHeaders | undefined> = CurrentContext.useSync((context) =>
  context.transport === "http" && context.level === 1
    ? (findCall(context)?.origin as CallRequest | undefined)?.headers
    : undefined,
)

/** `version` is 24 hexadecimal digits. */
export const replyVersion = (version: string): Effect.Effect<void> => Reply.header(versionHeader, version)

/** The rest of the tag follows the body, so a 304 is right whatever else has gone into that. */
export const withVersion = (etag: string, version: string): string => etag.replace(/"?$/, `.${version}$&`)

/** A proxy that compresses may make a tag weak, or end it with the name of the encoding. */
const lists = (header: string, version: string): boolean =>
  header.trim() === "*" || Array.from(header.matchAll(/\.([a-z\d]+)(?:-\w+)?"/g), ([, each]) => each).includes(version)

const isStale = "If-Match does not have the current ETag"

const failed = (message: string): Effect.Effect<never, TransportError> =>
  Effect.fail(new TransportError(412, "PreconditionFailed", message))

/** Fails unless the request allows a write to something that exists, at this version. */
const checkPreconditions = (
  { "if-match": ifMatch, "if-none-match": ifNoneMatch }: RequestHeaders,
  version: () => string,
): Effect.Effect<void, TransportError> => {
  if (ifMatch !== undefined && !lists(ifMatch, version())) return failed(isStale)
  if (ifNoneMatch !== undefined && lists(ifNoneMatch, version())) return failed("If-None-Match matches what is there")
  return Effect.void
}

/** For a read. The tag of any other read of the same row holds too, whichever fields that had. */
export const checkRead = (ifMatch: string, etag: string): Effect.Effect<void, TransportError> => {
  const version = /\.([a-f\d]{24})"$/.exec(etag)?.[1]
  const own = etag.replace("W/", "")
  const tags = ifMatch.split(",").map((tag) => tag.trim().replace("W/", ""))
  const isListed = tags.some((tag) => tag === "*" || tag === own || tag.replace(/-\w+"$/, '"') === own)
  return isListed || (version && lists(ifMatch, version)) ? Effect.void : failed(isStale)
}

const hasVersion = (header: string): boolean => /\.[a-f\d]{24}(-\w+)?"/.test(header)

/** The If-Match of a route whose own action does not check it, until a write has met it. */
const unmetIfMatch = (root: Call): string | undefined => {
  const { request, definition, preconditionsMetIn } = root
  const ifMatch = request?.transport === "http" ? request.headers?.["if-match"] : undefined
  if (ifMatch === undefined || definition.isConditional || root.hasSucceeded) return undefined
  if (preconditionsMetIn?.every(({ isRepeated }) => !isRepeated)) return undefined
  if (/^(GET|HEAD)$/.test((request?.native as { readonly method?: string } | undefined)?.method ?? "")) return undefined
  return root.hasReadRequest && !hasVersion(ifMatch) ? undefined : ifMatch
}

/**
 * For a write that a route's action makes by other means than being one itself. The first has to meet the request's
 * If-Match. A write to many rows has no `version`, and cannot.
 */
export const checkInnerWrite = (version?: () => string): Effect.Effect<void, TransportError> =>
  Effect.withFiber((fiber) => {
    const root = findCall(fiber.getRef(CurrentContext))?.root
    const ifMatch = root && unmetIfMatch(root)
    if (!root || ifMatch === undefined) return Effect.void
    if (!version) return failed("If-Match cannot be checked for this write")
    if (ifMatch.trim() !== "*" && !hasVersion(ifMatch))
      return failed("If-Match has no row's version; use the ETag that the resource's own route gives")
    return Effect.map(checkPreconditions({ "if-match": ifMatch }, version), () => {
      root.preconditionsMetIn = allAttemptsAround(fiber.context)
    })
  })

/** Whether a write would have to meet a header of the request. */
export const hasPreconditions: Effect.Effect<boolean> = CurrentContext.useSync((context) => {
  const request = findCall(context)?.root.request
  const headers = request?.transport === "http" ? request.headers : undefined
  return (headers?.["if-match"] ?? headers?.["if-none-match"]) !== undefined
})

/** For an action that writes one thing at this version. */
export const checkWrite = (version: () => string): Effect.Effect<void, TransportError> =>
  Effect.flatMap(routeHeaders, (headers) => (headers ? checkPreconditions(headers, version) : checkInnerWrite(version)))
