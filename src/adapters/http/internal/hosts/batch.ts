/**
 * Runs the requests that one turn of the event loop has read back to back, and then writes their answers. Socket reads
 * and writes between two calls push the library's code out of the CPU's caches, which lowers the throughput.
 */
import { setImmediate } from "node:timers"
import * as Effect from "effect/Effect"

/** How long one kind of request has lately kept the process busy. Undefined until one has run. */
interface Cost {
  millis?: number
}

interface Batch {
  waiting: number
  readonly writes: Array<() => void>
  /** When the call before the first of the writes began. */
  since: number
}

/** About the longest that a ready answer waits. */
const mostMillis = 1

let filling: Batch | undefined
let running: Batch | undefined

const flush = ({ writes }: Batch): void => {
  for (const write of writes.splice(0)) write()
}

const run = (batch: Batch, start: () => void, cost: Cost): void => {
  if (filling === batch) filling = undefined
  let began = performance.now()
  if (batch.writes.length > 0 && began - batch.since + (cost.millis ?? Infinity) > mostMillis) {
    flush(batch)
    began = performance.now()
  }
  if (batch.writes.length === 0) batch.since = began
  running = batch
  try {
    start()
  } finally {
    running = undefined
    cost.millis = Math.max(performance.now() - began, (cost.millis ?? 0) / 2)
    // In the same turn, since a host's server closes a connection whose client has shut its own half.
    if (--batch.waiting === 0) flush(batch)
  }
}

/** Node emits a request before it has parsed the body. By the time that `start` runs, a small body is whole. */
export const startInBatch = (start: () => void, cost: Cost): void => {
  filling ??= { waiting: 0, writes: [], since: 0 }
  filling.waiting++
  setImmediate(run, filling, start, cost)
}

/** Writes at once, unless the answer was ready within a batch. */
export const writeAfterBatch = (write: () => void): undefined => void (running ? running.writes.push(write) : write())

/** The same for a server of Effect's, which writes the answer as soon as it has it. */
export const inBatch = <A, E, R>(answer: Effect.Effect<A, E, R>, cost: Cost): Effect.Effect<A, E, R> =>
  Effect.callback<void>((resume) => startInBatch(() => resume(Effect.void), cost)).pipe(
    Effect.andThen(answer),
    Effect.flatMap((response) =>
      Effect.callback<A>((resume) => writeAfterBatch(() => resume(Effect.succeed(response)))),
    ),
  )
