/** A file of the server's as a response. Effect's static server does the ranges and the conditions. */
import { hash } from "node:crypto"
import { basename, dirname, resolve } from "node:path"
import type { Readable } from "node:stream"
import * as NodeStream from "@effect/platform-node/NodeStream"
import * as Effect from "effect/Effect"
import * as FileSystem from "effect/FileSystem"
import * as HttpServerRequest from "effect/http/HttpServerRequest"
import * as HttpStaticServer from "effect/http/HttpStaticServer"
import * as Mime from "effect/http/Mime"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import type * as Adapter from "../../../../core/Adapter.ts"
import { NotFound } from "../../../../core/errors.ts"
import { attachment } from "../../../../shared/http.ts"
import type { Incoming, Outgoing } from "./exchange.ts"
import type { Platform } from "./platform.ts"
import { checkIfMatch, collectHeaders, notModified, privateCaching } from "./write.ts"

const missing = (): Effect.Effect<never, NotFound> => Effect.fail(new NotFound({ message: "No such file" }))

/** A file that shrinks just ends early, and the client would wait for the rest of the length that it was told. */
const readWhole = (readable: Readable, path: string, length: number): Stream.Stream<Uint8Array, unknown> => {
  let read = 0
  const checkLength = Effect.suspend(() =>
    read < length ? Effect.fail(new Error(`${path} ended after ${read} of ${length} bytes`)) : Effect.void,
  )
  return NodeStream.fromReadable({ evaluate: () => readable, onError: (error) => error }).pipe(
    Stream.tap((chunk) => Effect.sync(() => (read += chunk.length))),
    Stream.onEnd(checkLength),
  )
}

/** `onReadError` is for a failure after the headers have gone out. */
export const download = Effect.fnUntraced(function* (
  outcome: Adapter.Outcome,
  file: NonNullable<Adapter.Outcome["download"]>,
  request: Incoming,
  onReadError: (error: unknown) => Effect.Effect<void>,
): Effect.fn.Return<Outgoing, unknown, Platform> {
  const path = resolve(file.path)
  const info = yield* FileSystem.FileSystem.use((fs) => fs.stat(path)).pipe(
    Effect.catchReason("PlatformError", "NotFound", missing),
  )
  if (info.type !== "File") return yield* missing()

  const isRead = request.method === "GET" || request.method === "HEAD"
  // Effect's ETag is the size and time alone, which the files of two users behind one URL can share.
  const suffix = `-${hash("sha1", `${path}\0${file.name}`, "base64url").slice(0, 16)}"`
  const withoutSuffix = (tags: string): string =>
    tags.replace(/"[^"]*"/g, (tag) => (tag.endsWith(suffix) ? `${tag.slice(0, -suffix.length)}"` : '"another file"'))
  const conditions = Object.entries(request.headers)
    .filter(([name]) => isRead && /^(range$|if-)/.test(name))
    .map(([name, value = ""]): [string, string] => [name, withoutSuffix(value)])
  const asked = HttpServerRequest.fromWeb(
    new Request(`http://host/${encodeURIComponent(basename(path))}`, { headers: conditions }),
  )
  const serve = yield* HttpStaticServer.make({ root: dirname(path) })
  const { status, headers, body } = yield* Effect.provideService(serve, HttpServerRequest.HttpServerRequest, asked)
  const described = {
    "cache-control": privateCaching,
    ...(headers.etag !== undefined && { etag: headers.etag.replace(/"$/, suffix) }),
    "content-type": Option.getOrElse(Mime.getType(file.name), () => "application/octet-stream"),
    "content-disposition": attachment(file.name),
  }
  const all = { ...headers, ...described, ...collectHeaders(outcome) }
  const letGo = Effect.sync(() => body._tag === "Raw" && (body.body as Readable).destroy())
  yield* Effect.tapError(checkIfMatch(request, { status, headers: all, body: undefined }), () => letGo)
  if (status === 304) return notModified(all)
  // Some hosts read the body outside the app's services, and the logger is one.
  const context = yield* Effect.context()
  const bytes =
    body._tag === "Raw"
      ? Stream.tapError(readWhole(body.body as Readable, path, Number(headers["content-length"])), (error) =>
          Effect.provideContext(onReadError(error), context),
        )
      : undefined
  return {
    status: status === 200 ? outcome.status : status,
    headers: all,
    body: bytes,
  }
})
