/** Makes a Layer of a job store: its options, leases, wake-ups, sweeps and events. */
import * as Context from "effect/Context"
import * as Duration from "effect/Duration"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"
import * as Schedule from "effect/Schedule"
import type * as Scope from "effect/Scope"
import { Durable } from "../../../events/toolkit/transports.ts"
import { positiveDuration } from "../../../shared/options.ts"
import { awaitLeftBehind, cleanUpMillis, closingWithin } from "../../../shared/servers/silence.ts"
import { type Backend, Store } from "./backend.ts"
import { makeEventTransport } from "./events.ts"
import type { JournaledStore } from "./runs/journal.ts"
import type { Settings } from "./store.ts"
import { makeWakeups } from "./wakeups.ts"
import { makeLeases } from "./worker/leases.ts"

/** The options that every job store takes. */
export interface StoreOptions {
  /** How long after a worker dies its job is given to another. A live worker renews it. The default is 30 seconds. */
  readonly lease?: Duration.Input | undefined
  /** How often an idle worker looks for jobs that nothing has told it of. The default is 250 milliseconds. */
  readonly pollInterval?: Duration.Input | undefined
  /** How long a completed job's record, and so its id, is kept. The default is 1 day. */
  readonly keepCompleted?: Duration.Input | undefined
  /** How long a failed job's record, and so its id, is kept. The default is 30 days. */
  readonly keepFailed?: Duration.Input | undefined
}

export const makeLayer = <E, R>(
  owner: string,
  options: StoreOptions,
  make: (settings: Settings) => Effect.Effect<JournaledStore, E, R>,
): Layer.Layer<Store | Durable, E, Exclude<R, Scope.Scope>> => {
  const read = (name: keyof StoreOptions, fallback: Duration.Input): number =>
    Duration.toMillis(positiveDuration(owner, name, options[name] ?? fallback))
  const keep = { completed: read("keepCompleted", "1 day"), failed: read("keepFailed", "30 days") }
  const settings = { lease: read("lease", "30 seconds"), pollInterval: read("pollInterval", "250 millis"), keep }
  return Layer.effectContext(
    Effect.gen(function* () {
      const store: JournaledStore = yield* make({ ...settings, onReady: (queue) => wakeups.wake(queue) })
      const wakeups = yield* makeWakeups(store)
      const backend: Backend = { ...store, leases: yield* makeLeases(store, settings.lease), wakeups }
      const every = Math.min(Math.max(Math.min(keep.completed, keep.failed), 1000), 300_000)
      yield* store.sweep.pipe(
        Effect.ignoreCause({ log: "Warn" }),
        Effect.schedule(Schedule.spaced(every)),
        Effect.forkScoped,
      )
      yield* (store.listVersion1 ?? Effect.void).pipe(
        Effect.ignoreCause({ log: "Warn" }),
        Effect.repeat(Schedule.spaced("5 minutes")),
        Effect.withTracerEnabled(false),
        Effect.forkScoped,
      )
      return Context.add(Context.make(Store, backend), Durable, makeEventTransport(backend))
    }).pipe((build) =>
      Effect.andThen(
        Effect.addFinalizer(() => awaitLeftBehind),
        closingWithin(build, 2 * cleanUpMillis),
      ),
    ),
  ) as Layer.Layer<Store | Durable, E, Exclude<R, Scope.Scope>>
}
