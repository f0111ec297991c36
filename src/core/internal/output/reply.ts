import * as Effect from "effect/Effect"
import { Call, CurrentCall, type PendingReply } from "../call/context.ts"

export const emptyReply: PendingReply = { headers: {} }

/** Changes the running call's own reply. Adapters read the outermost call's alone. */
export const updateReply = (change: (intent: PendingReply) => PendingReply): Effect.Effect<void> =>
  Effect.withFiberSucceed((fiber) => {
    const state = Call.stateOf(fiber.getRef(CurrentCall))
    if (state) state.reply = change(state.reply ?? emptyReply)
  })
