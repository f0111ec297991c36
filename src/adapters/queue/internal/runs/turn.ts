/** One turn of a workflow's run: from its claim until it ends, or has to wait. */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type * as Action from "../../../../core/Action.ts"
import { findDurable } from "../../../../core/toolkit/actions/durable.ts"
import type { Erased } from "../../../../shared/erased.ts"
import type { Backend } from "../backend.ts"
import { cancelError, cancelReason, type Element, hasEnded, type JobRecord, type Wait } from "../formats.ts"
import { outlastOutage } from "../storeFailure.ts"
import type { Delivery } from "../worker/deliver.ts"
import { conclude, type Ending, untried } from "../worker/endings.ts"
import type { Lease } from "../worker/leases.ts"
import { parseEntry } from "./entries.ts"
import { tellParent } from "./outcomes.ts"

export interface Turn {
  readonly backend: Backend
  readonly lease: Lease
  readonly action: Action.Any
  /** With this attempt counted. */
  readonly record: JobRecord
  readonly element: Element
  /** The same for all turns of one worker. */
  readonly worker: {
    /** It has been told to stop, and gives its running jobs their grace. */
    readonly isStopping: () => boolean
  }
}

/** `position` is how far the journal was read. */
export type TurnEnd =
  | { readonly is: "delivered"; readonly delivery: Delivery; readonly marked?: Schema.Json | undefined }
  | { readonly is: "cancelled" }
  | {
      readonly is: "suspended"
      readonly position: number
      readonly waitsFor: ReadonlyArray<Wait>
      readonly delay: number
      readonly isAtRest: boolean
    }
  | {
      readonly is: "stopped"
      readonly position: number
      readonly name?: string | undefined
      readonly reason: string
      readonly isAtRest: boolean
    }

const minute = 60_000
const hour = 3_600_000

/** The run stays queued, so that it is never forgotten, and looks again and again whether the code has been mended. */
const stop = (
  { record, element }: Turn,
  { position, name, reason, isAtRest }: Omit<Extract<TurnEnd, { is: "stopped" }>, "is">,
  delay?: number,
): Ending => {
  const stops = (record.run?.stops ?? 0) + 1
  const run = { ...record.run, position, stops, isAtRest, waitsFor: [{ kind: "fix" as const, name }] }
  return {
    record: { ...record, state: "queued", attempts: 0, reason, run },
    delay: delay ?? Math.min(element.backoff * 2 ** (stops - 1), minute),
    warning:
      stops === 1 ? [`The run ${record.id}, of ${record.action}, has stopped and waits for a fix:`, reason] : undefined,
    requestId: element.call.requestId,
  }
}

/** To fail the run would leave its steps done. One that gets no further may be what kills its workers, so it rests. */
const outliveLosses = Effect.fnUntraced(function* (turn: Turn): Effect.fn.Return<Ending, unknown> {
  const { backend, record, element } = turn
  const known = record.run?.position ?? 0
  const { entries } = yield* outlastOutage(backend.journal.read(record, known))
  const position = known + entries.length
  if (position === known)
    return stop(
      turn,
      { position, isAtRest: false, reason: `Its worker was lost ${element.attempts} times at one step` },
      hour,
    )
  const run = { ...record.run, position, waitsFor: undefined, isAtRest: undefined }
  return { record: { ...record, state: "queued", attempts: 0, run } }
})

/** For an action that has ceased to be durable. As a plain job, a run that has begun would repeat its steps. */
const leaveWorkflow = Effect.fnUntraced(function* (turn: Turn): Effect.fn.Return<Ending, unknown> {
  const { backend, lease, record } = turn
  const { entries } = yield* outlastOutage(backend.journal.read(record, 0))
  const hasBegun = entries.some((entry) => parseEntry(entry)?.kind !== "signal")
  if (!hasBegun && record.run?.parent === undefined) return { record: { ...untried(lease, record), run: undefined } }
  return stop(turn, {
    position: entries.length,
    isAtRest: false,
    reason: `The code has changed: ${record.action} is no longer durable`,
  })
})

const toEnding = (turn: Turn, end: TurnEnd, now: number): Ending => {
  const { lease, element } = turn
  const record = {
    ...turn.record,
    run: { ...turn.record.run, waitsFor: undefined, stops: undefined, isAtRest: undefined },
  }
  switch (end.is) {
    case "delivered":
      return conclude(lease, record, element, end.delivery, now)
    case "cancelled":
      return { record: { ...record, state: "failed", finishedAt: now, error: cancelError, reason: cancelReason } }
    case "stopped":
      return stop(turn, end)
    case "suspended": {
      const run = { ...record.run, position: end.position, waitsFor: end.waitsFor, isAtRest: end.isAtRest }
      const progress = lease.claim.progress ?? record.progress
      return { record: { ...record, state: "queued", attempts: 0, progress, run }, delay: end.delay }
    }
  }
}

export const takeTurn = Effect.fnUntraced(function* (turn: Turn): Effect.fn.Return<Ending, unknown> {
  const { backend, lease, action, record, element } = turn
  // It was enqueued by its contract, or before it was durable. A cancel must know that it is a run before it begins.
  if (!record.run) return { record: { ...untried(lease, record), run: {} } }
  const durable = findDurable(action)
  if (!durable) return yield* leaveWorkflow(turn)
  if (lease.claim.attempts > element.attempts) return yield* outliveLosses(turn)

  const end = yield* durable.resume(turn as never, durable) as Erased<TurnEnd>
  const ending = toEnding(turn, end, yield* Clock.currentTimeMillis)
  if (hasEnded(ending.record) && record.run.parent !== undefined)
    yield* outlastOutage(tellParent(backend, ending.record, end.is === "delivered" ? end.marked : undefined))
  return ending
})
