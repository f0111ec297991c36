/**
 * Keeps a node's name its own. NATS has no registry, so a node pings its own name, and any answer means it is taken.
 * Such a ping, a claim, carries the sender's id. Others are empty.
 */
import type { Msg } from "@nats-io/transport-node"
import * as Effect from "effect/Effect"
import { Unavailable } from "../../../core/errors.ts"
import { pause } from "../../../shared/servers/silence.ts"
import type { Client } from "./client.ts"
import { flush } from "./connection.ts"

/** For a node that has the name, but is busy. Where nobody has it, the server says so at once. */
const holderMillis = 2000
/** For a node that starts at the same moment. */
const rivalMillis = 200

/** Answers pings from now on. It fails if a live node has the name. */
export const claimName = Effect.fnUntraced(function* (
  client: Client,
  subject: string,
  inbox: string,
  node: string,
  { describe, isStopping }: { readonly describe: () => string; readonly isStopping: () => boolean },
): Effect.fn.Return<void, Unavailable> {
  const { nats } = client
  const id = crypto.randomUUID()
  const taken = new Unavailable({ message: `Another node is named "${node}"` })
  const isAnswered = (timeout: number): Effect.Effect<boolean> =>
    Effect.isSuccess(Effect.tryPromise(() => nats.request(subject, id, { timeout })))
  if (yield* isAnswered(holderMillis)) return yield* taken

  let state = "claiming" as "claiming" | "lost" | "held"
  const answer = (message: Msg): void => {
    const claim = message.string()
    if (claim === id || (claim !== "" && isStopping())) return
    // Of nodes that start together, the one with the lowest id wins.
    if (claim !== "" && state !== "held" && claim < id) state = "lost"
    else message.respond(describe())
  }
  nats.subscribe(subject, { callback: (error, message) => void (error || answer(message)) })
  yield* client.denials.confirm([subject])
  // A request's timeout would miss an answer that came while this process was stalled.
  const answers = nats.subscribe(inbox, {
    callback: (error, message) => {
      if (!error && message.data.length > 0) state = "lost"
    },
  })
  nats.publish(subject, id, { reply: inbox })
  yield* flush(nats)
  yield* pause(rivalMillis)
  yield* flush(nats)
  answers.unsubscribe()
  if (state === "lost") return yield* taken
  state = "held"

  // The name looks free while this node is cut off.
  const recheck = Effect.when(
    Effect.logError(`${taken.message} too; the two share its calls`),
    isAnswered(holderMillis),
  )
  const run = Effect.runForkWith(yield* Effect.context())
  void (async () => {
    for await (const { type } of nats.status()) if (type === "reconnect") run(recheck)
  })()
})
