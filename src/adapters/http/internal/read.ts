/** From a request to the sources of an action's input. */
import * as Effect from "effect/Effect"
import type { HttpServerRequest } from "effect/http/HttpServerRequest"
import * as Stream from "effect/Stream"
import type * as Adapter from "../../../core/Adapter.ts"
import { type InvalidInput, TooLarge } from "../../../core/errors.ts"
import { decodeText } from "../../../core/internal/charset.ts"
import { Refusal } from "../../../core/internal/failure.ts"
import { invalidAt } from "../../../core/internal/issues.ts"
import { Limits } from "../../../core/Limits.ts"

export type Params = Readonly<Record<string, string | undefined>>
type ReadError = InvalidInput | TooLarge | Refusal

const unsupported = (message: string): Effect.Effect<never, Refusal> =>
  Effect.fail(new Refusal(415, "UnsupportedMediaType", message))

const readPairs = (text: string): Effect.Effect<Adapter.Source, InvalidInput> => {
  const pairs = [...new URLSearchParams(`?${text}`)]
  // URLSearchParams turns bytes that are not UTF-8 into U+FFFD without a word.
  const broken = /%ef%bf%bd|\uFFFD/i.test(text) ? undefined : pairs.find(([, value]) => value.includes("\uFFFD"))
  return broken
    ? Effect.fail(invalidAt([broken[0]], "Percent-encoded text must be UTF-8"))
    : Effect.succeed({ text: pairs })
}

const cutShort = (): InvalidInput => invalidAt([], "The request's body ended early")

const readBytes = (request: HttpServerRequest, limit: number): Effect.Effect<Uint8Array, ReadError> => {
  const tooLarge = (): Effect.Effect<never, TooLarge> =>
    Effect.fail(new TooLarge({ message: `The body is over ${limit} bytes (the limit "bodyBytes")` }))
  const declared = Number(request.headers["content-length"])
  if (declared > limit) return tooLarge()
  if (declared >= 0) {
    return Effect.matchEffect(request.arrayBuffer, {
      onFailure: () => Effect.fail(cutShort()),
      onSuccess: (buffer) => (buffer.byteLength > limit ? tooLarge() : Effect.succeed(new Uint8Array(buffer))),
    })
  }
  const chunks: Array<Uint8Array> = []
  let size = 0
  return Stream.mapError(request.stream, cutShort).pipe(
    Stream.runForEach((chunk) => ((size += chunk.length) > limit ? tooLarge() : Effect.succeed(chunks.push(chunk)))),
    Effect.map(() => Buffer.concat(chunks)),
  )
}

const hasBody = ({ method, headers, source }: HttpServerRequest): boolean => {
  if (method === "GET" || method === "HEAD" || headers["content-length"] === "0") return false
  return !(source instanceof Request) || source.body !== null
}

const readBody = (request: HttpServerRequest): Effect.Effect<Adapter.Source | undefined, ReadError> => {
  if (!hasBody(request)) return Effect.undefined
  const contentType = request.headers["content-type"] ?? ""
  const type = contentType.split(";", 1)[0]!.trim().toLowerCase()
  const isJson = type === "application/json" || type.endsWith("+json")
  const isForm = type === "application/x-www-form-urlencoded"
  const wrongType = (): Effect.Effect<never, Refusal> =>
    unsupported(`The body's Content-Type is ${type || "missing"}; send application/json or a form`)
  if (!isJson && !isForm && Number(request.headers["content-length"]) > 0) return wrongType()
  const encoding = request.headers["content-encoding"] ?? "identity"
  if (encoding !== "identity") return unsupported(`The body's Content-Encoding is ${encoding}; send it uncompressed`)

  const bytes = Limits.use(({ bodyBytes }) => readBytes(request, bodyBytes))
  return Effect.flatMap(bytes, (bytes): Effect.Effect<Adapter.Source | undefined, ReadError> => {
    if (bytes.length === 0) return Effect.undefined
    if (!isJson && !isForm) return wrongType()
    const charset = /;\s*charset="?([^";\s]+)/i.exec(contentType)?.[1]?.toLowerCase()
    return Effect.flatMapEager(decodeText(bytes, charset), (text): Effect.Effect<Adapter.Source, ReadError> => {
      if (isJson) return Effect.succeed({ jsonText: text })
      // What `curl -d` sends when the header is forgotten.
      if (/^\s*\{/.test(text)) return unsupported("The body is JSON sent as a form; set Content-Type: application/json")
      return readPairs(text)
    })
  })
}

/** In rising order of rank: the query, the body, the path. */
export const readInput = (
  request: HttpServerRequest,
  params: Params,
): Effect.Effect<ReadonlyArray<Adapter.Source>, ReadError> => {
  const mark = request.url.indexOf("?")
  const query = mark < 0 ? Effect.undefined : readPairs(request.url.slice(mark + 1))
  return Effect.flatMapEager(query as Effect.Effect<Adapter.Source | undefined, InvalidInput>, (query) =>
    Effect.mapEager(readBody(request), (body) => {
      const path = Object.entries(params) as Array<[string, string]>
      return [query, body, path.length > 0 ? { text: path } : undefined].filter((source) => source !== undefined)
    }),
  )
}

export const bearerToken = (request: HttpServerRequest): string | undefined => {
  const header = request.headers.authorization
  return header === undefined ? undefined : /^bearer +(\S+)$/i.exec(header)?.[1]
}
