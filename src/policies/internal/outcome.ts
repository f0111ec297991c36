/** An action's outcome as JSON, to be given again in place of running it. */
import { createHash } from "node:crypto"
import * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type * as Action from "../../core/Action.ts"
import * as Adapter from "../../core/Adapter.ts"
import { listFileFields } from "../../core/toolkit/actions/describe.ts"
import { type PendingReply, type RunningCall, withCall } from "../../core/toolkit/call.ts"
import { encodeInputToSign, encodeResult } from "../../core/toolkit/client.ts"
import { encodeMarked } from "../../core/toolkit/markedResult.ts"
import { digest } from "../../shared/digest.ts"
import type { Erased } from "../../shared/erased.ts"
import { mergeHeaders } from "../../shared/http.ts"

const fingerprint = (file: File): Effect.Effect<unknown> =>
  Effect.promise(async () => {
    const content = createHash("sha256")
    for await (const chunk of file.stream()) content.update(chunk)
    return { name: file.name, sha256: content.digest("hex") }
  })

/** The same as `Baked.signature`. A file counts by its name and content. */
export const makeSigner = (
  owner: string,
  action: Action.Any,
  toJson = encodeInputToSign,
): ((name: string, input: unknown) => Effect.Effect<string>) => {
  const binaries = listFileFields(action)
  const { kind } = Adapter.describe(action).output
  if (kind === "stream" || kind === "bytes" || binaries.some(({ file }) => file?.kind === "stream")) {
    throw new TypeError(`${owner}: ${action.name} takes or gives a stream, which cannot be kept`)
  }
  return Effect.fnUntraced(function* (calledAs, input) {
    const json: Record<string, unknown> = { ...(yield* toJson(action, input)) }
    for (const { name } of binaries)
      if (json[name]) json[name] = yield* Effect.forEach([json[name]].flat() as Array<File>, fingerprint)
    return digest([calledAs, json])
  })
}

export interface CapturedOutcome {
  readonly value?: Schema.Json | undefined
  /** Beside a `value` that would be read as another member of its union. */
  readonly marked?: Schema.Json | undefined
  readonly reply?: PendingReply | undefined
}

export const applyReply = (call: RunningCall, reply: PendingReply | undefined): void => {
  if (reply) call.reply = { ...call.reply, ...reply, headers: mergeHeaders(call.reply?.headers, reply.headers) }
}

/** Runs `execute`, and returns its reply in place of applying it. `applyReply` does that, for a stored one too. */
export const captureOutcome = (action: Action.Any, execute: Erased): Erased<CapturedOutcome> =>
  withCall((_, call) => {
    const outer = call.reply
    call.reply = undefined
    return execute.pipe(
      Effect.flatMap((result) =>
        Effect.flatMap(encodeResult(action, result), (value) =>
          Effect.map(encodeMarked(action, result), (marked) => ({ value, marked, reply: call.reply })),
        ),
      ),
      Effect.ensuring(Effect.sync(() => (call.reply = outer))),
    )
  })
