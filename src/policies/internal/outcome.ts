import { createHash } from "node:crypto"
/** An action's outcome as JSON, to be given again in place of running it. */
import * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type { Definition } from "../../core/internal/action/definition.ts"
import { inputToJson } from "../../core/internal/call/bake.ts"
import type { PendingReply, State } from "../../core/internal/call/context.ts"
import { fileInfoOf } from "../../core/internal/input/shape.ts"
import { encodeOutput } from "../../core/internal/output/respond.ts"
import { digest } from "../../shared/digest.ts"
import type { Step } from "../../shared/step.ts"
import { withCall } from "./policy.ts"

const fingerprint = (file: File): Effect.Effect<unknown> =>
  Effect.promise(async () => {
    const content = createHash("sha256")
    for await (const chunk of file.stream()) content.update(chunk)
    return { name: file.name, sha256: content.digest("hex") }
  })

/** The same as `Baked.signature`. A file counts by its name and content. */
export const makeSigner = (
  owner: string,
  definition: Definition,
): ((action: string, input: unknown) => Effect.Effect<string>) => {
  const binaries = [...definition.codecs.fields().values()].filter(fileInfoOf)
  if (definition.streaming || binaries.some((field) => fileInfoOf(field)!.kind === "stream")) {
    throw new TypeError(`${owner}: ${definition.name} takes or gives a stream, which cannot be kept`)
  }
  return Effect.fnUntraced(function* (action, input) {
    const json: Record<string, unknown> = { ...(yield* inputToJson(definition, input)) }
    for (const { name } of binaries)
      if (json[name]) json[name] = yield* Effect.forEach([json[name]].flat() as Array<File>, fingerprint)
    return digest([action, json])
  })
}

export interface CapturedOutcome {
  readonly value?: Schema.Json | undefined
  readonly reply?: PendingReply | undefined
}

export const applyReply = (state: State, reply: PendingReply | undefined): void => {
  if (reply) state.reply = { ...state.reply, ...reply, headers: { ...state.reply?.headers, ...reply.headers } }
}

/** Runs `execute`, and takes its reply out of the call: it is put back by whoever gives the outcome. */
export const captureOutcome = (definition: Definition, execute: Step): Step<CapturedOutcome> =>
  withCall((_, state) => {
    const outer = state.reply
    state.reply = undefined
    return Effect.flatMap(execute, (result) => encodeOutput(definition, result)).pipe(
      Effect.map((value) => ({ value, reply: state.reply })),
      Effect.ensuring(Effect.sync(() => (state.reply = outer))),
    )
  })
