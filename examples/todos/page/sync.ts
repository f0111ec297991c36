// Keeps the page and the server in step: it sends the user's changes one by one, and then loads what is stored.
import { Effect, Latch } from "effect"
import { byId } from "./dom.ts"
import { clearProblem, type Failure, showProblem } from "./notices.ts"

type Call<A = unknown> = Effect.Effect<A, Failure>

const unsent: Array<Call> = []
const isDue = Latch.makeUnsafe(true)

/** However often it is called during one round, one more follows. */
export const refresh = (): void => {
  isDue.openUnsafe()
}

/** The call is made again if its answer is lost, so it must be safe to repeat. */
export const save = (call: Call): void => {
  unsent.push(call)
  byId("saving").hidden = false
  refresh()
}

const sendAndLoad = Effect.fnUntraced(function* <A>(load: Call<A>, show: (loaded: A) => void) {
  while (unsent[0]) {
    yield* Effect.tapError(unsent[0], ({ _tag }) => Effect.sync(() => _tag === "Unavailable" || unsent.shift()))
    unsent.shift()
  }
  const loaded = yield* load
  clearProblem()
  // What was loaded lacks a change made meanwhile, and would undo it on the page.
  if (unsent.length > 0) return
  show(loaded)
  byId("saving").hidden = true
})

export const keepInStep = Effect.fnUntraced(function* <A>(load: Call<A>, show: (loaded: A) => void) {
  addEventListener("beforeunload", (event) => {
    if (unsent.length > 0) event.preventDefault()
  })
  while (true) {
    yield* isDue.await
    yield* isDue.close
    yield* Effect.catch(sendAndLoad(load, show), (failure) => Effect.sync(() => showProblem(failure)))
  }
})
