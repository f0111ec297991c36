/** A burst of calls that compute would block the event loop, and so the heartbeats. This lets it turn between them. */
import type { Scheduler } from "effect/Scheduler"

interface Turns {
  /** Runs the work now, or after what is waiting already. */
  readonly take: (work: () => void) => void
  /** Runs all that waits. */
  readonly flush: () => void
  /** For the end of a call that has waited. Many may wake at one moment, and compute only then. */
  readonly noteEnd: () => void
  /** While such calls hold the event loop, it makes the next that wake wait for a turn too. */
  readonly scheduler: Scheduler
}

const turnMillis = 20
const crowdedMillis = 100

export const makeTurns = (usual: Scheduler): Turns => {
  const waiting = new Set<() => void>()
  /** They go first, since they may hold resources. */
  const woken = new Set<() => void>()
  /** Since the last pause. */
  let busyMillis = 0
  let isPaused = false
  let isCrowded = false
  let isInTurn = false
  /** When the first call ended in this round of the event loop. */
  let firstEndAt: number | undefined

  const runTimed = (work: () => void): void => {
    const began = performance.now()
    work()
    busyMillis += performance.now() - began
  }
  /** Tells whether it got to the end. */
  const runSome = (queue: Set<() => void>): boolean => {
    for (const work of queue) {
      if (busyMillis > turnMillis) return false
      queue.delete(work)
      runTimed(work)
    }
    return true
  }
  const resume = (): void => {
    busyMillis = 0
    isInTurn = true
    isCrowded = !runSome(woken)
    isPaused = isCrowded || !runSome(waiting)
    isInTurn = false
    if (isPaused) setImmediate(resume)
  }
  const pause = (): void => {
    if (!isPaused) setImmediate(resume)
    isPaused = true
  }
  const mustWait = (): boolean => isCrowded && !isInTurn

  return {
    take: (work) => {
      if (!isPaused && busyMillis <= turnMillis) return runTimed(work)
      waiting.add(work)
      pause()
    },
    flush: () => {
      for (const work of waiting) {
        waiting.delete(work)
        work()
      }
    },
    noteEnd: () => {
      if (firstEndAt === undefined) {
        firstEndAt = performance.now()
        setImmediate(() => (firstEndAt = undefined))
      } else if (!isInTurn && performance.now() - firstEndAt > crowdedMillis) {
        isCrowded = true
        pause()
      }
    },
    scheduler: {
      executionMode: usual.executionMode,
      shouldYield: (fiber) => mustWait() || usual.shouldYield(fiber),
      makeDispatcher: () => {
        const dispatcher = usual.makeDispatcher()
        return {
          scheduleTask: (task, priority) => (mustWait() ? woken.add(task) : dispatcher.scheduleTask(task, priority)),
          flush: () => dispatcher.flush(),
        }
      },
    },
  }
}
