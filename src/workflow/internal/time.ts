import * as Duration from "effect/Duration"
import { longestMillis } from "../../adapters/queue/toolkit/runs.ts"
import { duration } from "../../shared/options.ts"

export const toMillis = (owner: string, name: string, input: Duration.Input): number =>
  Math.min(Math.ceil(Duration.toMillis(duration(owner, name, input))), longestMillis)
