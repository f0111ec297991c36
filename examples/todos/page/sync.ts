// Keeps the page and the server in step: it sends the user's changes one by one, and then loads what is stored.
import { Effect, Latch } from "effect"
import { byId } from "./dom.ts"
import { clearProblem, type Failure, showProblem, showRefusal } from "./notices.ts"

type Call<A = unknown> = Effect.Effect<A, Failure>

const unsent: Array<Call> = []
const isDue = Latch.makeUnsafe(true)

/** However often it is called during one round, one more follows. */
export const refresh = (): void => {
  isDue.openUnsafe()
}

/** A server that never answers must not hold the page up, and one whose answer is unreadable must not stop it. */
export const guard = <A>(call: Call<A>): Call<A> =>
  call.pipe(
    Effect.timeout("15 seconds"),
    Effect.tapDefect(Effect.logError),
    Effect.catchDefect((defect) => Effect.fail({ _tag: "Defect", message: String(defect) })),
  )

/** Another try would get the same answer. */
const isRefusal = ({ _tag }: Failure): boolean => ["InvalidInput", "NotFound", "Forbidden"].includes(_tag)

/** The call is made again until it succeeds or is refused, so it must be safe to repeat. */
export const save = (name: string, call: Call): void => {
  unsent.push(Effect.catchIf(call, isRefusal, (failure) => Effect.sync(() => showRefusal(name, failure))))
  byId("saving").hidden = false
  refresh()
}

const sendAndLoad = Effect.fnUntraced(function* <A>(load: Call<A>, show: (loaded: A) => void) {
  while (unsent[0]) {
    yield* guard(unsent[0])
    unsent.shift()
  }
  const loaded = yield* guard(load)
  clearProblem()
  // What was loaded lacks a change made meanwhile, and would undo it on the page.
  if (unsent.length > 0) return
  show(loaded)
  byId("saving").hidden = true
})

/** After a failure the changes wait for the next `refresh`: from "Try again", a new change, or the socket. */
export const keepInStep = Effect.fnUntraced(function* <A>(load: Call<A>, show: (loaded: A) => void) {
  // Without a socket, this is how changes from another tab arrive.
  addEventListener("focus", refresh)
  addEventListener("beforeunload", (event) => {
    if (unsent.length > 0) event.preventDefault()
  })
  while (true) {
    yield* isDue.await
    yield* isDue.close
    yield* Effect.catch(sendAndLoad(load, show), (failure) => Effect.sync(() => showProblem(failure, refresh)))
  }
})
