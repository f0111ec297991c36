import type * as Effect from "effect/Effect"
import type { JournalSize } from "../../adapters/queue/toolkit/runs.ts"
import { Limits } from "../../core/Limits.ts"
import { optionalLimits } from "../../core/toolkit/limits.ts"

export const journalLimits: Effect.Effect<JournalSize> = Limits.useSync(({ journalEntries, journalBytes }) => ({
  entries: journalEntries ?? optionalLimits.journalEntries,
  bytes: journalBytes ?? optionalLimits.journalBytes,
}))
