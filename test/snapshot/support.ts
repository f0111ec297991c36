import { Effect } from "effect"
import { Action } from "stagecraft"
import { Snapshot } from "stagecraft/snapshot"

export const take = (app: Snapshot.App) => JSON.parse(JSON.stringify(Effect.runSync(Snapshot.make(app))))

export const changes = (before: Snapshot.App, now: Snapshot.App) => Snapshot.compare(take(before), take(now))

/** Each breaking change, as a line. */
export const breaks = (before: Snapshot.App, now: Snapshot.App) =>
  changes(before, now).flatMap(({ breaking, name, path, message }) => (breaking ? `${name} ${path}: ${message}` : []))

export const action = (options = {}, name = "a"): Action.Any =>
  Action.make(name, { execute: () => Effect.void, ...options })
