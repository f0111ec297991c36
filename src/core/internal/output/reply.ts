import * as Effect from "effect/Effect"
import { Call, CurrentCall, type PendingReply } from "../call/context.ts"

export const emptyReply: PendingReply = { headers: {} }

/** Changes the running call's own reply. Adapters read the outermost call's alone. */
export const updateReply = (change: (intent: PendingReply) => PendingReply): Effect.Effect<void> =>
  Effect.withFiberSucceed((fiber) => {
    const state = Call.stateOf(fiber.getRef(CurrentCall))
    if (state) state.reply = change(state.reply ?? emptyReply)
  })

/** Percent-encodes what a header cannot hold, so that no text can start another header. */
export const headerText = (text: string): string => text.toWellFormed().replace(/[^\t -~]+/g, encodeURIComponent)

/** RFC 6266: an ASCII name for old clients, and the whole name in UTF-8. */
export const attachment = (name: string): string => {
  const clean = name.toWellFormed().replace(/[\p{Cc}/\\]/gu, "_")
  const ascii = clean.replace(/[^ -~]|["%]/gu, "_")
  const encoded = encodeURIComponent(clean).replace(/['()*]/g, (char) => `%${char.charCodeAt(0).toString(16)}`)
  return `attachment; filename="${ascii}"${ascii === clean ? "" : `; filename*=UTF-8''${encoded}`}`
}
