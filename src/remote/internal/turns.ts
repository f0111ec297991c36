/** A burst of calls that compute would block the event loop, and so the heartbeats. This lets it turn between them. */
export interface Turns {
  /** Runs the work now, or after what is waiting already. */
  readonly take: (work: () => void) => void
  /** Runs all that waits. */
  readonly flush: () => void
}

const turnMillis = 20

export const makeTurns = (): Turns => {
  const waiting = new Set<() => void>()
  /** Since the last pause. */
  let busyMillis = 0
  let isPaused = false

  const runTimed = (work: () => void): void => {
    const began = performance.now()
    work()
    busyMillis += performance.now() - began
  }
  const resume = (): void => {
    busyMillis = 0
    for (const work of waiting) {
      if (busyMillis > turnMillis) return void setImmediate(resume)
      waiting.delete(work)
      runTimed(work)
    }
    isPaused = false
  }
  return {
    take: (work) => {
      if (!isPaused && busyMillis <= turnMillis) return runTimed(work)
      waiting.add(work)
      if (!isPaused) setImmediate(resume)
      isPaused = true
    },
    flush: () => {
      for (const work of waiting) {
        waiting.delete(work)
        work()
      }
    },
  }
}
