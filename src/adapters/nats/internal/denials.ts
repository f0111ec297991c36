/** Subscriptions that the server's permissions deny. `subscribe` itself never fails: the denial comes later. */
import { type NatsConnection, PermissionViolationError } from "@nats-io/transport-node"
import * as Effect from "effect/Effect"
import { Unavailable } from "../../../core/errors.ts"
import { flush } from "./connection.ts"

export interface Denials {
  readonly has: (subject: string) => boolean
  /** For subjects that have just been subscribed to. It fails if the server denies one. */
  readonly confirm: (subjects: ReadonlyArray<string>) => Effect.Effect<void, Unavailable>
}

export const watchDenials = (nats: NatsConnection, onDenial: () => void): Denials => {
  const reasons = new Map<string, string>()
  // A subscription's own callback is not told when a reload of the server's settings ends a queue subscription.
  void (async () => {
    for await (const status of nats.status()) {
      if (status.type !== "error" || !(status.error instanceof PermissionViolationError)) continue
      if (status.error.operation !== "subscription") continue
      reasons.set(status.error.subject, status.error.message)
      onDenial()
    }
  })()
  return {
    has: (subject) => reasons.has(subject),
    confirm: Effect.fnUntraced(function* (subjects) {
      for (const subject of subjects) reasons.delete(subject)
      yield* flush(nats)
      // The denials came before the server's answer, but the loop above may not have seen them yet.
      yield* Effect.callback<void>((resume) => void setImmediate(() => resume(Effect.void)))
      const denied = subjects.find((subject) => reasons.has(subject))
      if (denied) return yield* new Unavailable({ message: `NATS denies a subscription: ${reasons.get(denied)}` })
    }),
  }
}
