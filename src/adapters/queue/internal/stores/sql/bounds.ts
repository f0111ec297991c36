/** The SQL store on a server that may fall silent, or choose one of its statements as a deadlock's victim. */
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { SqlClient } from "effect/sql/SqlClient"
import type { Erased } from "../../../../../shared/erased.ts"
import { makeLine } from "../../../../../shared/servers/outage.ts"
import { within } from "../../../../../shared/servers/silence.ts"
import { isLocal, retryDeadlock } from "../../../../../sql/statements.ts"
import type { JournaledStore } from "../../runs/journal.ts"

/** For work whose time grows with the number of jobs. */
const longMillis = 600_000

export const boundSqlStore = Effect.fnUntraced(function* (
  store: JournaledStore,
  millis: number,
): Effect.fn.Return<JournaledStore, never, SqlClient | Scope.Scope> {
  const sql = yield* SqlClient
  if (isLocal(sql)) return store
  // A pool replaces a connection that fails, so only silence is an outage.
  const line = yield* makeLine({
    name: "The job store's database",
    millis,
    isLost: () => false,
    reconnect: sql`SELECT 1`,
  })
  // A caller's transaction has a connection and a deadline of its own.
  const unlessJoined = <A>(step: Erased<A>, bound: (step: Erased<A>) => Erased<A>): Erased<A> =>
    Effect.withFiber(({ context }) => (store.joins(context) ? step : bound(retryDeadlock(step))))
  const brief =
    <Args extends ReadonlyArray<unknown>, A>(method: (...args: Args) => Erased<A>) =>
    (...args: Args): Erased<A> =>
      unlessJoined(
        Effect.suspend(() => method(...args)),
        line.run,
      )
  const long = <A>(step: Erased<A>): Erased<A> =>
    unlessJoined(step, (step) => Effect.andThen(line.run(Effect.void), within(step, longMillis)))
  const { adopt, listVersion1, journal } = store
  return {
    ...store,
    add: brief(store.add),
    claim: brief(store.claim),
    finish: brief(store.finish),
    release: brief(store.release),
    hurry: brief(store.hurry),
    cancel: brief(store.cancel),
    abandon: brief(store.abandon),
    discard: brief(store.discard),
    get: brief(store.get),
    getDueAt: brief(store.getDueAt),
    failed: brief(store.failed),
    list: brief(store.list),
    setPaused: brief(store.setPaused),
    getMark: brief(store.getMark),
    getMarks: brief(store.getMarks),
    setMark: brief(store.setMark),
    journal: {
      check: brief(() => journal.check)(),
      read: brief(journal.read),
      append: brief(journal.append),
      post: brief(journal.post),
      suspend: brief(journal.suspend),
      count: (queue) => long(journal.count(queue)),
    },
    addMany: (jobs) => long(store.addMany(jobs)),
    count: (queue) => long(store.count(queue)),
    queues: long(store.queues),
    sweep: long(store.sweep),
    ...(adopt && { adopt: (queue) => long(adopt(queue)) }),
    ...(listVersion1 && { listVersion1: long(listVersion1) }),
  }
})
