/**
 * A job may kill its process. The jobs that ran beside it are then due again together with it, and would die with it each
 * time. So of the jobs that have lost their worker twice, or have one attempt left, a process runs one at a time.
 */
import { type JobRecord, parseRecord, readMaxAttempts } from "../formats.ts"
import type { Claim } from "../store.ts"

/** The record to put a suspect back with, or undefined for any other job. */
export const readSuspect = ({ id, queue, text, attempts }: Claim): JobRecord | undefined => {
  if (attempts === 1) return undefined
  const record = parseRecord(id, queue, text)
  const most = readMaxAttempts(record) ?? 0
  // A claim counts an attempt without rewriting the record.
  const lost = (record.lost ?? 0) + attempts - 1 - record.attempts
  const isSuspect = attempts <= most && (lost >= 2 || (lost === 1 && attempts === most))
  return isSuspect ? { ...record, state: "queued", attempts: attempts - 1, lost, passes: undefined } : undefined
}
