/** From an outcome to a tool's result. */
import { isUtf8 } from "node:buffer"
import * as NodeFileSystem from "@effect/platform-node/NodeFileSystem"
import { CallToolResult, McpRequestContext } from "effect/ai/McpSchema"
import * as Effect from "effect/Effect"
import * as Mime from "effect/http/Mime"
import * as Option from "effect/Option"
import * as Stream from "effect/Stream"
import * as Adapter from "../../../core/Adapter.ts"
import type { ErrorHandler } from "../../../core/ErrorHandler.ts"
import { Limits } from "../../../core/Limits.ts"
import type { ResponseHandler } from "../../../core/ResponseHandler.ts"
import { formatIssue, quote, tooLarge } from "../../../core/toolkit/input.ts"
import { flattenIssue, presentLateFailure } from "../../../core/toolkit/outcome.ts"
import { bodyText } from "../../shared/body.ts"
import { streamBytes } from "../../shared/download.ts"
import type { ActionTool, Structure } from "./tool.ts"

const text = (text: string): CallToolResult["content"][number] => ({ type: "text", text })

const advice: Readonly<Record<number, string>> = {
  401: "No change to the arguments helps: the person must give this server a valid token.",
  403: "The signed-in user may not do this. Do not repeat the call.",
  404: "Check the id or name, such as by listing what there is.",
  409: "Read the current state before you try again.",
  413: "Send or ask for less.",
  429: "Wait, then make the same call again.",
  503: "Wait, then make the same call again.",
  504: "The call may have taken effect. Check before you repeat it.",
}

const explain = ({ error, status, message }: ErrorHandler.Failure, { argumentNames }: ActionTool): string => {
  if (!error) return "The server failed. The arguments are not at fault, and changing them will not help."
  if (error._tag !== "InvalidInput") return `${error._tag}: ${message}\n${advice[status] ?? "The details follow."}`
  const issues = flattenIssue(error).map((issue) =>
    formatIssue({
      ...issue,
      path: issue.path.map((key, depth) => (depth === 0 && argumentNames.get(String(key))) || key),
    }),
  )
  return ["Mend these arguments, then call again:", ...(issues.length > 0 ? issues : [message])].join("\n- ")
}

/** Advice for the model, then the ErrorHandler's own form. */
const failed = (failure: ErrorHandler.Failure, response: ResponseHandler.Response, tool: ActionTool): CallToolResult =>
  new CallToolResult({
    isError: true,
    content: [text(explain(failure, tool)), text(bodyText(response) ?? failure.message)],
  })

/** A tool gives one answer, so a stream is read whole, up to the limit. */
const collect = <A>(
  stream: Stream.Stream<A, ErrorHandler.Failure>,
  measure: (part: A) => number,
): Effect.Effect<Array<A>, ErrorHandler.Failure> =>
  Limits.use(({ messageBytes }) => {
    let size = 0
    const tooLargeFailure = Effect.suspend(() => {
      const error = tooLarge("The result", messageBytes, "messageBytes")
      return Effect.flatMap(Adapter.refuse(error, { transport: "mcp" }), ({ failure }) => Effect.fail(failure!))
    })
    return Stream.runCollect(
      Stream.tap(stream, (part) => ((size += measure(part)) > messageBytes ? tooLargeFailure : Effect.void)),
    )
  })

// A host hands an image to its model, which fails the whole turn for any other format, or for an empty file.
const imageTypes = new Set(["image/png", "image/jpeg", "image/gif", "image/webp"])

const toMedia = (
  contentType: string,
  data: Buffer,
  revision: string,
): CallToolResult["content"][number] | undefined => {
  if (data.length === 0) return undefined
  const mimeType = contentType.replace(/;.*/s, "").trim().toLowerCase()
  if (imageTypes.has(mimeType)) return { type: "image", mimeType, data }
  return mimeType.startsWith("audio/") && revision !== "2024-11-05" ? { type: "audio", mimeType, data } : undefined
}

const fileResult = (
  { download, headers, requestId, value }: Adapter.Outcome,
  structure: Structure,
  blob: Buffer,
  revision: string,
): CallToolResult => {
  const guessed = download && Option.getOrUndefined(Mime.getType(download.name))
  const mimeType = String(headers["content-type"] ?? guessed ?? "application/octet-stream")
  const uri = `result:${encodeURIComponent(download?.name ?? requestId)}`
  const resource =
    mimeType.startsWith("text/") && isUtf8(blob) ? { uri, mimeType, text: blob.toString() } : { uri, mimeType, blob }
  const content = toMedia(mimeType, blob, revision) ?? { type: "resource", resource }
  return new CallToolResult({ content: [content], structuredContent: structure(value) })
}

export const toResult: (
  outcome: Adapter.Outcome,
  tool: ActionTool,
) => Effect.Effect<CallToolResult, never, McpRequestContext> = Effect.fnUntraced(
  function* (outcome: Adapter.Outcome, tool: ActionTool) {
    const { structure } = tool
    if (outcome.failure) return failed(outcome.failure, outcome, tool)
    const bytes = streamBytes(outcome, NodeFileSystem.layer)
    if (bytes) {
      const blob = Buffer.concat(yield* collect(bytes, ({ length }) => length))
      return fileResult(outcome, structure, blob, (yield* McpRequestContext).protocolVersion)
    }

    const items = outcome.items && (yield* collect(outcome.items, (item) => Buffer.byteLength(JSON.stringify(item))))
    const value = items ?? outcome.value
    const shown = items ? JSON.stringify(items) : bodyText(outcome)
    const { location } = outcome.headers
    return new CallToolResult({
      content: [text(shown ?? (location === undefined ? "Done." : `See ${String(location)}`))],
      structuredContent: structure(value),
    })
  },
  (result, outcome, tool) =>
    Effect.catch(result, (failure) =>
      Effect.map(presentLateFailure(outcome, failure), (response) => failed(failure, response, tool)),
    ),
)

/** Unknown arguments are dropped, as everywhere. A model must learn that, or it takes an unfiltered list for its answer. */
export const withIgnored = (result: CallToolResult, given: object, { argumentNames }: ActionTool): CallToolResult => {
  const ignored = Object.keys(given).filter((name) => !argumentNames.has(name))
  if (ignored.length === 0) return result
  const known = [...argumentNames.values()].join(", ") || "none"
  const note = `These arguments were ignored: ${ignored.slice(0, 20).map(quote).join(", ")}. The tool takes: ${known}.`
  return new CallToolResult({ ...result, content: [...result.content, text(note)] })
}
