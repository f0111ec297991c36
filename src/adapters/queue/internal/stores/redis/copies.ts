/**
 * A worker of version 1 that has stalled can overwrite `job:ID` after its job has been taken over, and Redis cannot
 * refuse that. So the record of a job that such a worker has begun is kept at `copy:ID` too, where it does not write.
 */
import * as Effect from "effect/Effect"
import type * as Redis from "effect/persistence/Redis"
import type { Erased } from "../../../../../shared/erased.ts"
import { hasEnded, type JobRecord, parseRecord } from "../../formats.ts"
import { type Claim, getKeepMillis, type JobStore, type Settings } from "../../store.ts"

const isOverwritten = ({ text }: Claim): boolean => text.startsWith('{"version":1,') || text === "null"

export const withCopies = (
  store: JobStore,
  { send }: Redis.Redis["Service"],
  settings: Settings,
  toCopyKey: (id: string) => string,
): JobStore => {
  const read = (id: string): Erased<string | null> => send<string | null>("GET", toCopyKey(id))
  const copying = (record: JobRecord, write: Erased<boolean>): Erased<boolean> => {
    if (!record.hasCopy) return write
    const expiry = hasEnded(record) ? ["PX", String(getKeepMillis(settings, record))] : []
    const copy = send("SET", toCopyKey(record.id), JSON.stringify(record), ...expiry)
    return Effect.tap(write, (isWritten) => (isWritten ? copy : Effect.void))
  }
  const restore = (claim: Claim): Erased<Claim> =>
    isOverwritten(claim)
      ? Effect.map(read(claim.id), (text) => ({ ...claim, text: text ?? claim.text }))
      : Effect.succeed(claim)

  return {
    ...store,
    add: (job) => copying(job.record, store.add(job)),
    finish: (claim, record) => copying(record, store.finish(claim, record)),
    release: (claim, record, delay) => copying(record, store.release(claim, record, delay)),
    cancel: (record) => copying(record, store.cancel(record)),
    claim: (request) =>
      Effect.flatMap(store.claim(request), (claims) =>
        claims.some(isOverwritten) ? Effect.forEach(claims, restore) : Effect.succeed(claims),
      ),
    get: Effect.fnUntraced(function* (id) {
      const record = yield* store.get(id)
      if (record?.version !== 1) return record
      const text = yield* read(id)
      const copy = text === null ? undefined : parseRecord(id, "", text)
      // The id may have been used again.
      if (!copy || copy.createdAt !== record.createdAt) return record
      return record.state === "running" && !hasEnded(copy)
        ? { ...copy, state: "running" as const, progress: record.progress, startedAt: record.startedAt }
        : copy
    }),
  }
}
