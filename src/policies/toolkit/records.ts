/** What a store of idempotency records is made from. */
export { makeKeyLocks, notEnded } from "../internal/keyLocks.ts"
export { type RecordStore, withPendingRecords } from "../internal/pendingRecords.ts"
export { IdempotencyStore, type MakeRecord, type Records } from "../internal/records.ts"
