/** Bodies that are not text: multipart forms, and a raw body for the one field that takes bytes. */
import * as Effect from "effect/Effect"
import * as MultipartParser from "effect/http/MultipartParser"
import type * as Scope from "effect/Scope"
import * as Stream from "effect/Stream"
import * as Adapter from "../../../../../core/Adapter.ts"
import { type InvalidInput, TooLarge } from "../../../../../core/errors.ts"
import type * as Input from "../../../../../core/Input.ts"
import { Limits } from "../../../../../core/Limits.ts"
import { isStrict } from "../../../../../core/toolkit/actions/describe.ts"
import { parseFieldName, invalidAt, parseJson, tooManyFields } from "../../../../../core/toolkit/input.ts"
import { readCharset, decodeText } from "../../../../shared/charset.ts"
import { readOnce } from "../../../../shared/readOnce.ts"
import type { Route } from "../../../route.ts"
import { bodyEndedEarly, bodyTooLarge, type Incoming, type Sources } from "../exchange.ts"
import { readFileName, unescapeNames } from "./names.ts"
import { makeSpool, type Writer } from "./spool.ts"

type FileInfo = NonNullable<Adapter.Field["file"]>

/** Undefined when the body is no upload. */
export type Uploads = (request: Incoming, type: string, isText: boolean) => Sources | undefined

/** Counts a field's bytes, and fails once they pass its limit. */
const byteCounter = (
  name: string,
  { maxBytes = Infinity }: FileInfo,
  { uploadBytes }: Limits,
): ((bytes: number) => Effect.Effect<void, TooLarge>) => {
  const most = Math.min(maxBytes, uploadBytes)
  let total = 0
  return (bytes) =>
    (total += bytes) > most
      ? Effect.fail(
          new TooLarge({
            message: `${name} is over ${most} bytes${most === uploadBytes ? ' (the limit "uploadBytes")' : ""}`,
          }),
        )
      : Effect.void
}

const readRaw = Effect.fnUntraced(function* (
  route: Route,
  request: Incoming,
  name: string,
  binary: FileInfo,
  type: string,
): Effect.fn.Return<ReadonlyArray<Adapter.Source>, unknown, Scope.Scope> {
  if (request.parsed !== undefined)
    return yield* Effect.die(
      new Error(`A body parser before Http.middleware has read the upload of ${route.action.name}`),
    )
  const limits = yield* Limits
  yield* byteCounter(name, binary, limits)(Number(request.headers["content-length"] ?? 0))
  const count = byteCounter(name, binary, limits)
  const stream = request.hasBody ? Stream.tap(request.stream(), (chunk) => count(chunk.length)) : Stream.empty
  if (binary.kind === "stream") return [{ files: [[name, readOnce(name, stream)]] }] as const
  const writer = yield* (yield* makeSpool(route.uploads))(
    readFileName(request.headers["content-disposition"]) ?? name,
    type,
  )
  yield* Stream.runForEach(stream, writer.write)
  return [{ files: [[name, yield* writer.end]] }] as const
})

const readPartText = (
  { contentType, contentTypeParameters, filename, name }: MultipartParser.PartInfo,
  bytes: Uint8Array,
  charset: string | undefined,
): ReturnType<typeof decodeText> =>
  Effect.flatMap(decodeText(bytes, contentTypeParameters.charset ?? charset, filename !== undefined), (text) =>
    // Other JSON reads the same as text.
    contentType === "application/json" && /^\s*"/.test(text)
      ? Effect.try({ try: () => parseJson(text, [name]) as string, catch: (error) => error as InvalidInput })
      : Effect.succeed(text),
  )

const readMultipart = Effect.fnUntraced(function* (
  route: Route,
  request: Incoming,
  binaries: ReadonlyMap<string, FileInfo>,
): Effect.fn.Return<ReadonlyArray<Adapter.Source>, unknown, Scope.Scope> {
  const limits = yield* Limits
  const spool = yield* makeSpool(route.uploads)
  const charset = readCharset(request.headers["content-type"] ?? "")
  const { fields } = Adapter.describe(route.action).input
  const isTextField = (key: string): boolean =>
    fields.some(({ name, file }) => !file && (name === key || name === parseFieldName(key)))
  const text: Array<[string, string]> = []
  const uploaded: Array<[string, Input.File | Input.Stream]> = []
  // The parser calls back at once, so the work that a chunk gives waits here, and is done before the next is read.
  const steps: Array<Effect.Effect<unknown, unknown>> = []
  let received = 0
  let inFiles = 0
  let fileCount = 0

  const onFile = ({
    name: key,
    filename,
    contentType,
  }: MultipartParser.PartInfo): ((chunk: Uint8Array | null) => void) => {
    const name = binaries.has(key) ? key : parseFieldName(key)
    const binary = binaries.get(name)
    // An empty name is what a browser sends for a file input that was left alone.
    if (filename === "") return () => {}
    if (!binary) {
      // The core refuses it by its name.
      if (isStrict(route.action)) text.push([key, ""])
      return () => {}
    }
    if (++fileCount > limits.uploadFiles)
      steps.push(
        Effect.fail(new TooLarge({ message: `More than ${limits.uploadFiles} files (the limit "uploadFiles")` })),
      )
    const count = byteCounter(name, binary, limits)
    let writer: Writer
    steps.push(Effect.map(spool(filename ?? name, contentType), (opened) => (writer = opened)))
    const keep = (file: Input.File): number =>
      uploaded.push([
        key,
        binary.kind === "file"
          ? file
          : Stream.fromReadableStream({ evaluate: () => file.stream(), onError: bodyEndedEarly }),
      ])
    return (chunk) => {
      inFiles += chunk?.length ?? 0
      steps.push(
        chunk
          ? Effect.flatMap(count(chunk.length), () => writer.write(chunk))
          : Effect.suspend(() => Effect.map(writer.end, keep)),
      )
    }
  }
  const parser = MultipartParser.make({
    headers: request.headers as Record<string, string>,
    maxParts: limits.fields,
    maxFieldSize: Infinity,
    onFile: (part) => onFile(unescapeNames(part)),
    // A browser gives every Blob a file name, also one that holds a field's JSON.
    isFile: (part) =>
      MultipartParser.defaultIsFile(part) && !(part.filename !== "" && isTextField(unescapeNames(part).name)),
    onField: (part, bytes) =>
      steps.push(
        Effect.map(readPartText(part, bytes, charset), (value) => text.push([unescapeNames(part).name, value])),
      ),
    onError: ({ _tag }) =>
      steps.push(
        Effect.fail(
          invalidAt([], _tag === "ReachedLimit" ? tooManyFields(limits) : `Malformed multipart body (${_tag})`),
        ),
      ),
    onDone: () => {},
  })
  const runSteps = Effect.suspend(() => Effect.all(steps.splice(0), { discard: true }))
  yield* runSteps
  yield* Stream.runForEach(request.stream(), (chunk) => {
    parser.write(chunk)
    // All that is not a wanted file counts as the form: its fields, its headers and the files that are dropped.
    return (received += chunk.length) - inFiles > limits.bodyBytes ? bodyTooLarge(limits.bodyBytes) : runSteps
  })
  parser.end()
  yield* runSteps
  return [{ text }, { files: uploaded }]
})

export const makeUploads = (route: Route): Uploads => {
  const { fields } = Adapter.describe(route.action).input
  const binaries = new Map(fields.flatMap(({ name, file }) => (file ? [[name, file] as const] : [])))
  const required = [...binaries].filter(([name]) => fields.some((field) => field.name === name && !field.optional))
  const candidates = binaries.size === 1 ? [...binaries] : required
  const only = candidates.length === 1 ? candidates[0] : undefined
  return (request, type, isText) => {
    if (type === "multipart/form-data") return request.hasBody ? readMultipart(route, request, binaries) : undefined
    if (!only) return undefined
    // JSON or a form is a file only when the client names it as one.
    const isFile =
      readFileName(request.headers["content-disposition"]) !== undefined ||
      (!isText && (request.hasBody || type !== ""))
    return isFile || only[1].kind === "stream" ? readRaw(route, request, ...only, type) : undefined
  }
}
