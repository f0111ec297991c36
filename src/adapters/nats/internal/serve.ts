/** Takes the calls of some actions. */
import type { Msg } from "@nats-io/transport-node"
import * as Effect from "effect/Effect"
import type { Link } from "../../../remote/link.ts"
import { fromBytes, toBuffer } from "../../../remote/toolkit/message.ts"
import { startHeartbeat } from "../../../remote/toolkit/timers.ts"
import { makeAnswer } from "./answers.ts"
import type { Client } from "./client.ts"
import { publish, type Subjects, withShortTimeout } from "./connection.ts"
import type { Presence } from "./presence.ts"
import type { Requests } from "./request.ts"

interface Running {
  readonly cancel: () => void
  hadHeartbeat: boolean
}

export const makeServe = (
  { nats, denials }: Client,
  subjects: Subjects,
  node: string,
  presence: Presence,
  { findCaller }: Requests,
): Link["serve"] =>
  Effect.fnUntraced(function* (actions, onCall) {
    /** By the subject that waits for the answer. */
    const running = new Map<string, Running>()
    const answer = makeAnswer(nats)
    const beatIfDue = yield* startHeartbeat(() => {
      for (const [reply, call] of running) {
        call.hadHeartbeat = true
        publish(nats, reply, "")
      }
    })

    const take = (action: string, message: Msg): void => {
      const { reply = "" } = message
      let isAnswered = false
      const cancel = onCall(action, fromBytes(toBuffer(message.data)), findCaller(reply), (response) => {
        isAnswered = true
        // After a heartbeat, permissions may allow no further reply, and a refusal would take the others along.
        if (running.get(reply)?.hadHeartbeat) publish(nats, reply, response)
        else answer(reply, response)
        if (running.delete(reply)) beatIfDue()
      })
      if (!isAnswered) running.set(reply, { cancel, hadHeartbeat: false })
    }
    const subscriptions = actions.flatMap((action) => {
      const callback = (error: unknown, message: Msg): void => void (error || take(action, message))
      return [
        nats.subscribe(subjects.call(action), { queue: "nodes", callback }),
        // In a queue too, so that a call runs once even where two nodes have come to share a name.
        nats.subscribe(subjects.call(action, node), { queue: "nodes", callback }),
      ]
    })
    const cancels = nats.subscribe(subjects.cancel, {
      callback: (error, message) => void (error || running.get(message.string())?.cancel()),
    })
    const all = [...subscriptions, cancels]
    yield* Effect.addFinalizer(() =>
      Effect.sync(() => {
        presence.withdraw(actions)
        for (const subscription of all) subscription.unsubscribe()
      }),
    )
    presence.offer(actions)
    yield* denials.confirm(all.map((subscription) => subscription.getSubject()))
    return {
      drain: withShortTimeout(() => {
        presence.withdraw(actions)
        return Promise.all(subscriptions.map((subscription) => subscription.drain()))
      }),
    }
  })
