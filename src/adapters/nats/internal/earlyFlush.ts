/**
 * The client writes a burst of requests only once its last one is made. Their answers then come together and start the
 * next burst, so caller and node take turns to be idle. With the first half sent early, they work at the same time.
 */
import type { NatsConnection } from "@nats-io/transport-node"
import { constVoid } from "effect/Function"

/** For fewer requests, one more write costs what it gains. */
const leastRequests = 12

/** Gives a function to call after each request. */
export const makeEarlyFlush = (nats: NatsConnection, inFlight: () => number): (() => void) => {
  let burst = 0
  let half = leastRequests
  const endBurst = (): void => {
    burst = 0
    half = Math.max(leastRequests, inFlight() >> 1)
  }
  return () => {
    if (burst === 0) {
      // A call that is alone pays for none of this.
      if (inFlight() === 1) return
      void Promise.resolve().then(endBurst)
    }
    // It fails only with the connection, which the calls notice by themselves.
    if (++burst === half) nats.flush().catch(constVoid)
  }
}
