/**
 * Version 1 kept a job in two places: its record, and a delivery in Effect's PersistedQueue that held the element.
 * A delivery is taken over by moving its element into the record, which stays where it is.
 */
import * as Predicate from "effect/Predicate"
import { blankRecord, type Element, hasEnded, type JobRecord, makeRecord } from "../formats.ts"

export const adoptionBatch = 200

/** A delivery's id is its job's, then `#` and a UUID. */
export const parseJobId = (delivery: string): string => delivery.replace(/#[^#]*$/, "")

interface OldDelivery {
  readonly id: string
  readonly queue: string
  readonly element: unknown
  /** Those that this delivery has begun. */
  readonly attempts: number
}

/** Undefined where the job has ended, and its worker only died before it had removed the delivery. */
export const adopted = (
  { id, queue, element, attempts }: OldDelivery,
  known: JobRecord | undefined,
): { readonly record: JobRecord; readonly attempts: number } | undefined => {
  if (known && hasEnded(known)) return undefined
  // A job that was passed on has the attempts of its earlier deliveries in `spent`.
  const { spent, passes: _, ...rest } = Predicate.isObject(element) ? element : {}
  const own = Predicate.isObject(element) ? rest : element
  const isWhole =
    Predicate.isObject(rest.call) && typeof rest.call.action === "string" && Number.isFinite(rest.createdAt)
  const base = known ?? (isWhole ? makeRecord(id, queue, own as Element) : blankRecord(id, queue, own))
  return { record: { ...base, version: 2, element: own }, attempts: attempts + (Number(spent) || 0) }
}
