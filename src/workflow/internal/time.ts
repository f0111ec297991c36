import * as Duration from "effect/Duration"
import { duration } from "../../shared/options.ts"

/** The job store's own longest delay, a century. A run with no time to wake at is due then. */
export const longestMillis = 100 * 365 * 86_400_000

export const toMillis = (owner: string, name: string, input: Duration.Input): number =>
  Math.min(Math.ceil(Duration.toMillis(duration(owner, name, input))), longestMillis)
