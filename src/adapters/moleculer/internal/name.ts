/** A node of Moleculer's that gets another's INFO under its own name ends its process. So ours asks first. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { Unavailable } from "../../../core/errors.ts"
import { waitUntil } from "../../../remote/toolkit/timers.ts"
import { makeId } from "./caller.ts"
import type { Wire } from "./wire.ts"

const holderMillis = 1000

/** Fails if a node answers a ping to this one's name. It pings under another, since a node ignores its own. */
export const assertNameIsFree = Effect.fnUntraced(function* ({
  node,
  listen,
  post,
}: Wire): Effect.fn.Return<void, Unavailable, Scope.Scope> {
  const probe = `probe-${makeId()}`
  let isTaken = false
  const onPong = new Set<() => void>()
  yield* listen("PONG", probe, () => {
    isTaken = true
    for (const listener of onPong) listener()
  })
  // Of two that start at the same moment, at least one hears the other.
  yield* listen("PING", node, ({ sender, id, time }) => {
    if (sender !== probe) post("PONG", sender, { id, time, arrived: Date.now() })
  })
  post("PING", node, { sender: probe, id: probe, time: Date.now() })
  yield* waitUntil(onPong, () => isTaken, holderMillis)
  if (isTaken) return yield* new Unavailable({ message: `Another node is named "${node}"` })
}, Effect.scoped)
