import * as Effect from "effect/Effect"
import { findCall } from "../call/call.ts"
import { CurrentContext } from "../call/context.ts"
import { emptyReply, type Headers, type PendingReply } from "./response.ts"

/** Changes the running call's own reply. Adapters read the outermost call's alone. */
export const updateReply = (change: (reply: PendingReply) => PendingReply): Effect.Effect<void> =>
  Effect.withFiberSucceed((fiber) => {
    const call = findCall(fiber.getRef(CurrentContext))
    if (call) call.reply = change(call.reply ?? emptyReply)
  })

/** Changes the headers that go out whatever becomes of the call. */
export const updateLastingHeaders = (change: (headers: Headers) => Headers): Effect.Effect<void> =>
  Effect.withFiberSucceed((fiber) => {
    const call = findCall(fiber.getRef(CurrentContext))
    if (call) call.headers = change(call.headers ?? {})
  })
