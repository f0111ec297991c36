/**
 * Runs the requests that one turn of the event loop has read back to back, and then writes their answers. Socket reads
 * and writes between two calls push the library's code out of the CPU's caches, which lowers the throughput.
 */
import { setImmediate } from "node:timers"
import * as Effect from "effect/Effect"

interface Batch {
  waiting: number
  readonly writes: Array<() => void>
}

let filling: Batch | undefined
let running: Batch | undefined

const run = (batch: Batch, start: () => void): void => {
  if (filling === batch) filling = undefined
  running = batch
  try {
    start()
  } finally {
    running = undefined
    // In the same turn, since a host's server closes a connection whose client has shut its own half.
    if (--batch.waiting === 0) for (const write of batch.writes) write()
  }
}

/** Node emits a request before it has parsed the body. By the time that `start` runs, a small body is whole. */
export const startInBatch = (start: () => void): void => {
  ;(filling ??= { waiting: 0, writes: [] }).waiting++
  setImmediate(run, filling, start)
}

/** Writes at once, unless the answer was ready within a batch. */
export const writeAfterBatch = (write: () => void): undefined => void (running ? running.writes.push(write) : write())

const batchStart = Effect.callback<void>((resume) => startInBatch(() => resume(Effect.void)))

/** The same for a server of Effect's, which writes the answer as soon as it has it. */
export const inBatch = <A, E, R>(answer: Effect.Effect<A, E, R>): Effect.Effect<A, E, R> =>
  Effect.flatMap(Effect.andThen(batchStart, answer), (response) =>
    Effect.callback((resume) => writeAfterBatch(() => resume(Effect.succeed(response)))),
  )
