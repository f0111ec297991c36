import type * as Scope from "effect/Scope"
import { wholeNumber } from "../../shared/options.ts"
import type { TransporterOptions } from "../broker.ts"

/** A way for nodes to reach each other. */
export interface Transporter<R = never> extends TransporterOptions<R> {
  readonly "~transporter": true
  /** The upper level, for a broker that has more than publish and subscribe. */
  readonly "~link"?: unknown
}

/** Makes a transporter for a broker of your own, such as Kafka. */
export const make = <R = never>(options: TransporterOptions<R>): Transporter<Exclude<R, Scope.Scope>> => ({
  ...(options as TransporterOptions<Exclude<R, Scope.Scope>>),
  maxBytes: wholeNumber("Transporter.make", "maxBytes", options.maxBytes),
  "~transporter": true,
})
