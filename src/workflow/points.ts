/** Places in a body that the journal keeps, though no action is called there. */
import * as Deferred from "effect/Deferred"
import type * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import { checkName, findDeadline, record, type Run, useName, useRun } from "./internal/run.ts"
import { toMillis } from "./internal/time.ts"

/** Suspends the run for this long. It holds no worker meanwhile. A run that has begun to sleep keeps its time. */
export const sleep = (name: string, duration: Duration.Input): Effect.Effect<void, never, Run> => {
  const owner = "Workflow.sleep"
  checkName(owner, name)
  const millis = toMillis(`${owner}("${name}")`, "duration", duration)
  return useName(owner, name, (run) =>
    record(run, { kind: "sleep", name, millis }).pipe(
      Effect.flatMap((entry) => run.listen({ kind: "sleep", name, until: findDeadline(entry) })),
      Effect.asVoid,
    ),
  )
}

/**
 * Guards a change of the body. It gives false in a run that had passed this place before the change was deployed, and
 * true in any other. One name gives one answer throughout a run.
 */
export const changed = (name: string): Effect.Effect<boolean, never, Run> => {
  const owner = "Workflow.changed"
  checkName(owner, name)
  return useRun(owner, (run) => {
    const task = run.askChange(name)
    return task ? Effect.as(Deferred.await(task.answer), true) : Effect.succeed(false)
  })
}
