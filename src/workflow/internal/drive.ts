/** Does what a body asks for, and hands it each new entry, until it has ended or can only wait. */
import type * as Cause from "effect/Cause"
import * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import * as Latch from "effect/Latch"
import * as Option from "effect/Option"
import {
  type Entry,
  identify,
  type JournalSize,
  longestMillis,
  outlastOutage,
  type Turn,
  type TurnEnd,
} from "../../adapters/queue/toolkit/runs.ts"
import type { Erased } from "../../shared/erased.ts"
import type { Feed } from "./feed.ts"
import type { BodyExit, Replay } from "./replay.ts"
import type { Task, Worker } from "./run.ts"
import { waitsOutsideStep } from "./sandbox.ts"

/** While a step runs, nothing tells its worker of a signal for another branch. */
const pollMillis = 500
const mostWaitsShown = 20

export type Pause = Extract<TurnEnd, { readonly is: "suspended" | "stopped" }>

const isChange = ({ entry }: Task): boolean => entry.kind === "change"

/** A run that is over its limits must still be able to undo its steps. */
const checkRoom = ({ entries, bytes }: JournalSize, most: JournalSize, { isUnwinding }: Replay): string | undefined => {
  const factor = isUnwinding ? 2 : 1
  if (entries >= most.entries * factor) return `The journal has ${most.entries} entries (the limit "journalEntries")`
  if (bytes >= most.bytes * factor) return `The journal is over ${most.bytes} bytes (the limit "journalBytes")`
  return undefined
}

const findEnd = (replay: Replay, feed: Feed, wasAtRest: boolean): Pause | BodyExit => {
  const { stopped, exit, mailbox, open } = replay
  const position = feed.size().entries
  if (stopped) return { is: "stopped", position, isAtRest: wasAtRest, ...stopped }
  if (exit) {
    const left = [...open.values()].find((task) => !isChange(task))?.entry ?? mailbox.listWaits()[0]
    const reason = `The body has ended, and a detached fiber of it is still at "${left?.name}". Use Effect.forkChild`
    return left ? { is: "stopped", position, isAtRest: wasAtRest, name: left.name, reason } : exit
  }
  const isAtRest = [...open.values()].every(({ mayHaveBegun }) => !mayHaveBegun)
  // Its worker is stopping, and leaves the rest to another.
  if (open.size > 0) return { is: "suspended", position, isAtRest, waitsFor: [], delay: 0 }
  const waitsFor = mailbox.listWaits().slice(0, mostWaitsShown)
  if (waitsFor.length === 0) return { is: "stopped", position, isAtRest, reason: waitsOutsideStep }
  // A run with no time to wake at gets the store's longest delay.
  const left = (mailbox.findTimer()?.until ?? Infinity) - feed.now()
  return { is: "suspended", position, isAtRest, waitsFor, delay: Math.min(Math.max(left, 0), longestMillis) }
}

/** `wasAtRest` says that no earlier turn has left a step half done. */
export const drive = Effect.fnUntraced(function* (
  turn: Turn,
  replay: Replay,
  feed: Feed,
  most: JournalSize,
  wasAtRest: boolean,
): Effect.fn.Return<Pause | BodyExit, unknown> {
  const findOutcome: Worker["findOutcome"] = (kind, name) => replay.outcomes.get(identify({ kind, name }))
  const worker: Worker = { turn, append: feed.append, findOutcome }
  const hasMoved = Latch.makeUnsafe()
  let running = 0
  let failure: Cause.Cause<unknown> | undefined

  const append = (entry: Entry): Erased => outlastOutage(feed.append(entry))

  /** A step that has begun is never cut short, so that its undo is not missed. */
  const perform = ({ entry, work, isWanted, mayHaveBegun }: Task): Erased => {
    if (!work) return append(entry)
    if (!isWanted && !mayHaveBegun) return append({ ...entry, skipped: true })
    return Effect.flatMap(work(worker), (rest) => (rest ? append({ ...entry, ...rest }) : Effect.void))
  }
  const onEnd = (exit: Exit.Exit<unknown, unknown>): void => {
    if (exit._tag === "Failure") failure ??= exit.cause
    running--
    hasMoved.openUnsafe()
  }
  const startTasks = Effect.gen(function* () {
    // Changes are stored first. After a crash, a run that had only the others' entries would pass for an old one.
    for (const [key, task] of [...replay.open].sort(([, a], [, b]) => Number(isChange(b)) - Number(isChange(a)))) {
      const { entries, bytes } = feed.size()
      const refusal = checkRoom({ entries: entries + running, bytes }, most, replay)
      if (refusal) return void replay.stop(refusal, task.entry.name)
      replay.open.delete(key)
      running++
      const fiber = yield* Effect.forkChild(perform(task), { startImmediately: true })
      fiber.addObserver(onEnd)
      if (isChange(task)) yield* Fiber.await(fiber)
    }
  })

  /** Until a task ends, or it is time to look at the clock or for a message. */
  const awaitMove = Effect.gen(function* () {
    const hasListeners = !replay.stopped && replay.mailbox.listWaits().length > 0
    if (!hasListeners) return yield* hasMoved.await
    const left = (replay.mailbox.findTimer()?.until ?? Infinity) - feed.now()
    const moved = yield* Effect.timeoutOption(hasMoved.await, Math.min(left, pollMillis))
    if (Option.isNone(moved)) yield* feed.read
  })

  for (const task of replay.open.values()) task.mayHaveBegun = !wasAtRest
  for (;;) {
    hasMoved.closeUnsafe()
    if (failure) return yield* Effect.failCause(failure)
    for (const entry of yield* feed.take) yield* replay.apply(entry)
    const unreadable = feed.findUnreadable()
    if (unreadable) replay.stop(`Entry ${unreadable} of the journal is damaged, or of a newer release`)

    const isGoing = !replay.stopped && !replay.exit
    const isTimeUp = isGoing && (replay.mailbox.findTimer()?.until ?? Infinity) <= feed.now()
    if (isGoing && !turn.worker.isStopping()) yield* startTasks
    if (isTimeUp) yield* append({ kind: "tick", name: "" })
    else if (running > 0) yield* awaitMove
    else if (!hasMoved.isOpen()) return findEnd(replay, feed, wasAtRest)
  }
})
