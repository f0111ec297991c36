/**
 * The client reads all the messages that have arrived, and only then sends what was published meanwhile. In a burst the
 * callers would then sit idle until the last call is done. So work runs in slices, and each slice's answers go out at once.
 */

const sliceSize = 16

/** Gives a function that runs tasks in their order: at once, or after the client has sent the answers so far. */
export const makeSlices = (): ((task: () => void) => void) => {
  let waiting: Array<() => void> = []
  let [next, left, isDue] = [0, sliceSize, false]
  const run = (task: () => void): void => {
    left--
    try {
      task()
    } finally {
      // After the task, so that the client's own write is ahead of it.
      if (!isDue) queueMicrotask(nextSlice)
      isDue = true
    }
  }
  const nextSlice = (): void => {
    ;[left, isDue] = [sliceSize, false]
    while (left > 0 && next < waiting.length) run(waiting[next++]!)
    if (next > 0 && next === waiting.length) [waiting, next] = [[], 0]
  }
  return (task) => (left > 0 && waiting.length === 0 ? run(task) : void waiting.push(task))
}
