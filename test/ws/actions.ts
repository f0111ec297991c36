import { Effect, Stream } from "effect"
import { Action, CurrentUser, Forbidden, Rule } from "stagecraft"
import { Events } from "stagecraft/events"
import { Add, Archived, Bytes, Count, Echo, Get, Hang, Me, noted, Watch } from "./contracts.ts"

const archived = new Archived({ since: new Date(5) })

/** `seen` counts the calls and streams that do not end by themselves. */
export const makeActions = () => {
  const seen = { started: 0, ended: 0 }
  const hang = Effect.sync(() => seen.started++).pipe(
    Effect.andThen(Effect.never),
    Effect.ensuring(Effect.sync(() => seen.ended++)),
  )
  const ends = { done: Stream.empty, fail: Stream.fail(archived), never: Stream.fromEffect(hang) }
  const actions = [
    Action.implement(Get, {
      execute: ({ id }) =>
        id === 0 ? Effect.fail(archived) : id < 0 ? Effect.die("secret") : Effect.succeed({ id, at: new Date(id) }),
    }),
    Action.implement(Add, { execute: ({ owner }) => Events.broadcast(noted, { owner, at: new Date(7) }) }),
    Events.implement(Watch, {
      rules: [Rule.authenticated],
      eventRules: [
        ({ owner }) =>
          owner === "broken"
            ? Effect.die("broken")
            : CurrentUser.use(({ id }) => (id === owner ? Effect.void : Effect.fail(new Forbidden()))),
      ],
    }),
    Action.implement(Me, { rules: [Rule.authenticated], execute: () => CurrentUser.useSync(({ id }) => id) }),
    Action.implement(Echo, { execute: ({ text }) => Effect.succeed(text) }),
    Action.implement(Hang, { execute: () => hang }),
    Action.implement(Count, { execute: ({ end }) => Effect.succeed(Stream.concat(Stream.make(1n, 2n), ends[end])) }),
    Action.implement(Bytes, {
      execute: ({ chunks }) =>
        Effect.succeed(Stream.map(Stream.range(1, chunks), (n) => new Uint8Array(1000).fill(254 + n))),
    }),
  ]
  return { seen, actions }
}
