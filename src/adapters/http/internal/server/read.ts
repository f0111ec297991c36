/** From a request to the sources of an action's input. */
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import type * as Adapter from "../../../../core/Adapter.ts"
import type { InvalidInput } from "../../../../core/errors.ts"
import type { Limits } from "../../../../core/Limits.ts"
import { invalidAt } from "../../../../core/toolkit/input.ts"
import { TransportError } from "../../../../core/toolkit/outcome.ts"
import { readCharset, decodeText } from "../../../shared/charset.ts"
import { bodyTooLarge, type Incoming, type Params, type Sources } from "./exchange.ts"
import type { Uploads } from "./uploads/upload.ts"

const none: Sources = Effect.succeed([])

const unsupported = (message: string): Effect.Effect<never, TransportError> =>
  Effect.fail(new TransportError(415, "UnsupportedMediaType", message))

const readPairs = (text: string): Effect.Effect<ReadonlyArray<Adapter.Source>, InvalidInput> => {
  const pairs = [...new URLSearchParams(`?${text}`)]
  // URLSearchParams turns bytes that are not UTF-8 into U+FFFD silently.
  const broken = /%ef%bf%bd|\uFFFD/i.test(text) ? undefined : pairs.find((pair) => pair.join().includes("\uFFFD"))
  return broken
    ? Effect.fail(invalidAt([broken[0]], "Percent-encoded text must be UTF-8"))
    : Effect.succeed([{ text: pairs }])
}

const openingBrace = 0x7b

const isUnicode = (charset: string): boolean => /^(utf-?(8|16)|unicode|ucs-2)/.test(charset)

/** In another charset, the percent-encoded bytes are of that charset too. */
const readLegacyForm = (bytes: Uint8Array, charset: string): Sources => {
  const decode = (text: string): ReturnType<typeof decodeText> => {
    const raw = text
      .replaceAll("+", " ")
      .replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)))
    return decodeText(Buffer.from(raw, "latin1"), charset, false)
  }
  const pairs = Buffer.from(bytes).toString("latin1").split("&").filter(Boolean)
  const decoded = Effect.forEach(pairs, (pair) => {
    const [key = "", ...value] = pair.split("=")
    return Effect.zip(decode(key), decode(value.join("=")))
  })
  return Effect.map(decoded, (text) => [{ text }])
}

/** A form that the host has parsed, as pairs again. */
const toPairs = (value: unknown, key: string): Array<[string, string]> => {
  // Some parsers make numbers and nulls of a form's text.
  if (!Predicate.isObjectOrArray(value)) return [[key, String((value ?? "") as string | number | boolean)]]
  return Object.entries(value as object).flatMap(([name, item]) => {
    if (key === "") return toPairs(item, name)
    const isListedValue = Array.isArray(value) && !Predicate.isObjectOrArray(item)
    return toPairs(item, isListedValue ? `${key.replace(/\[\]$/, "")}[]` : `${key}[${name}]`)
  })
}

const readText = (text: string, isJson: boolean): Sources => {
  if (isJson) return Effect.succeed([{ jsonText: text }])
  // What `curl -d` sends when the header is forgotten.
  if (/^\s*\{/.test(text)) return unsupported("The body is JSON sent as a form; set Content-Type: application/json")
  return readPairs(text)
}

const readBody = (request: Incoming, uploads: Uploads, { bodyBytes }: Limits): Sources => {
  const { headers, parsed } = request
  const contentType = headers["content-type"] ?? ""
  const type = contentType === "application/json" ? contentType : contentType.replace(/;.*/, "").trim().toLowerCase()
  const isJson = type === "application/json" || type.endsWith("+json")
  const isText = isJson || type === "application/x-www-form-urlencoded"
  const encoding = headers["content-encoding"] ?? "identity"
  if (encoding !== "identity" && parsed === undefined)
    return unsupported(`The body's Content-Encoding is ${encoding}; send it uncompressed`)
  const upload = uploads(request, type, isText)
  if (upload) return upload
  if (!request.hasBody) return none

  const wrongType = (): Sources =>
    unsupported(`The body's Content-Type is ${type || "missing"}; send application/json or a form`)
  if (!isText && Number(headers["content-length"]) > 0) return wrongType()
  if (Number(headers["content-length"]) > bodyBytes) return bodyTooLarge(bodyBytes)
  if (parsed !== undefined) {
    if (!isText) return wrongType()
    if (typeof parsed === "string") return readText(parsed, isJson)
    return Effect.succeed([isJson || !Predicate.isObject(parsed) ? { json: parsed } : { text: toPairs(parsed, "") }])
  }
  return Effect.flatMapEager(request.bytes(bodyBytes), (bytes) => {
    if (bytes.length === 0) return none
    if (!isText) return wrongType()
    const charset = type === contentType ? undefined : readCharset(contentType)
    if (!isJson && charset && !isUnicode(charset) && bytes[0] !== openingBrace) return readLegacyForm(bytes, charset)
    return Effect.flatMapEager(decodeText(bytes, charset), (text) => readText(text, isJson))
  })
}

/** The body of a GET is no input, and web hosts do not hand it over. */
export const mayHaveBody = ({ method }: Incoming): boolean => method !== "GET" && method !== "HEAD"

/** In rising order of rank: the query, the body, the path. */
export const readInput = (request: Incoming, params: Params | undefined, uploads: Uploads, limits: Limits): Sources => {
  const queryStart = request.url.indexOf("?")
  const body = (): Sources => (mayHaveBody(request) ? readBody(request, uploads, limits) : none)
  if (queryStart < 0 && !params) return body()
  const path = params ? [{ text: Object.entries(params) as Array<[string, string]> }] : []
  return Effect.flatMapEager(queryStart < 0 ? none : readPairs(request.url.slice(queryStart + 1)), (query) =>
    Effect.mapEager(body(), (sources) => [...query, ...sources, ...path]),
  )
}
