/** The client tells of trouble only to those who ask, so this asks, and logs it. */
import type { NatsConnection } from "@nats-io/transport-node"
import * as Effect from "effect/Effect"

// The server drops a slow consumer without telling it why.
const lostMessage =
  "The connection to NATS is lost, and broadcasts are missed until it is back. " +
  'If the server logs "Slow Consumer", this process read too slowly'

/** Goes on until the connection is closed. */
export const logStatus = Effect.fnUntraced(function* (nats: NatsConnection): Effect.fn.Return<void> {
  const run = Effect.runForkWith(yield* Effect.context())
  // A refusal comes again with each attempt to reconnect.
  let lastError: string | undefined
  void (async () => {
    for await (const status of nats.status()) {
      if (status.type === "disconnect") {
        run(Effect.logWarning(lostMessage))
      } else if (status.type === "reconnect") {
        lastError = undefined
        run(Effect.logInfo("The connection to NATS is back"))
      } else if (status.type === "error" && status.error.message !== lastError) {
        lastError = status.error.message
        run(Effect.logError(`NATS reports an error: ${lastError}`))
      }
    }
    const error = await nats.closed()
    if (error) run(Effect.logError(`The connection to NATS is closed for good: ${error.message}`))
  })()
})
