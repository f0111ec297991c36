/** The defaults of the limits that a `Limits` written out by hand may lack. */
export const optionalLimits = {
  queryMillis: 30_000,
  aggregateGroups: 10_000,
  callsInFlight: 10_000,
  cacheBytes: 64 * 1024 * 1024,
  idempotencyBytes: 128 * 1024 * 1024,
  broadcastBytes: 8 * 1024 * 1024,
  memoryJobBytes: 512 * 1024 * 1024,
  batchJobs: 100_000,
  batchBytes: 64 * 1024 * 1024,
  journalEntries: 10_000,
  journalBytes: 16 * 1024 * 1024,
}
