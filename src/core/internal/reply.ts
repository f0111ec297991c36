import * as Effect from "effect/Effect"
import { Call, CurrentCall, type Intent } from "./call.ts"

export const noIntent: Intent = { headers: {} }

/** Changes the running call's own reply. Adapters read the outermost call's alone. */
export const updateReply = (change: (intent: Intent) => Intent): Effect.Effect<void> =>
  Effect.withFiberSucceed((fiber) => {
    const state = Call.stateOf(fiber.getRef(CurrentCall))
    if (state) state.reply = change(state.reply ?? noIntent)
  })

/** Percent-encodes what a header cannot hold, so that no text can start another header. */
export const headerText = (text: string): string => text.toWellFormed().replace(/[^\t -~]+/g, encodeURIComponent)
