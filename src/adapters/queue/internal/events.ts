/** Durable events as jobs: one for each group, in a queue of the group's own. */
import * as Clock from "effect/Clock"
import * as Effect from "effect/Effect"
import * as Schedule from "effect/Schedule"
import { listSecrets } from "../../../core/toolkit/actions/describe.ts"
import { afterCommit, inTransaction } from "../../../core/toolkit/transaction.ts"
import { callFor, type DurableTransport, type Subscription } from "../../../events/toolkit/transports.ts"
import type { Erased } from "../../../shared/erased.ts"
import { globMatcher } from "../../../shared/glob.ts"
import { type Backend, orUnavailable } from "./backend.ts"
import { newJobId } from "./formats.ts"
import { makePlan, submit } from "./submit.ts"
import { work } from "./worker/work.ts"

/** The stored form of a subscription, by which an emitter in another process knows of it. */
interface Registered extends Pick<Subscription, "patterns" | "throttle" | "debounce" | "attempts"> {
  readonly version: 1
  readonly action: string
  readonly secrets?: ReadonlyArray<string>
}

const prefix = "group:"
// A group whose subscriber has been removed must not collect jobs for ever.
const keptMillis = 7 * 86_400_000

const nameQueue = (group: string): string => `events.${group}`

export const listGroupQueues = (backend: Backend, now: number): Erased<ReadonlyArray<string>> =>
  Effect.map(backend.getMarks(prefix, now), (values) =>
    Array.from(values.keys(), (name) => nameQueue(name.slice(prefix.length))),
  )

export const makeEventTransport = (backend: Backend): DurableTransport => {
  const groupsHere = new Set<string>()
  return {
    emit: Effect.fnUntraced(function* (message, event, only) {
      const served: Array<string> = []
      const now = yield* Clock.currentTimeMillis
      const isOutside = (yield* inTransaction) && !backend.joins(yield* Effect.context())
      for (const [name, text] of yield* orUnavailable(backend.getMarks(prefix, now))) {
        const { action, patterns, throttle, debounce, attempts, secrets = [] } = JSON.parse(text) as Registered
        if (!patterns.some((pattern) => globMatcher(pattern)(message.action))) continue
        const group = name.slice(prefix.length)
        if (only !== undefined && group !== only) continue
        served.push(group)
        const id = newJobId()
        const pace = `pace:${group}`
        const own = makePlan("Events.emit", event, { queue: nameQueue(group), attempts, delay: debounce })
        const plan = { ...own, secrets: [...own.secrets, ...secrets] }
        const send = submit(backend, callFor(action, message), debounce ? { ...plan, latestOf: pace } : plan, id)
        if (throttle) {
          const paced = Effect.when(send, orUnavailable(backend.setMark(pace, id, now + throttle, now)))
          // An event that is rolled back must not use the time up.
          yield* isOutside ? afterCommit(Effect.ignore(paced, { log: "Error" })) : paced
        } else yield* send
        // An event that is rolled back must not make the one before it seem outdated.
        if (debounce) yield* afterCommit(Effect.ignore(orUnavailable(backend.setMark(pace, id, now + keptMillis))))
      }
      return served
    }),

    subscribe: Effect.fnUntraced(function* ({ group, action, concurrency, ...rest }) {
      if (groupsHere.has(group))
        return yield* Effect.die(
          new Error(`The group ${group} subscribes twice; give one subscription a list of events, or another group`),
        )
      yield* Effect.acquireRelease(
        Effect.sync(() => groupsHere.add(group)),
        () => Effect.sync(() => groupsHere.delete(group)),
      )
      const text = JSON.stringify({
        version: 1,
        action: action.name,
        secrets: listSecrets(action),
        ...rest,
      } satisfies Registered)
      const register = orUnavailable(
        Effect.flatMap(Clock.currentTimeMillis, (now) => backend.setMark(prefix + group, text, now + keptMillis)),
      )
      yield* register
      yield* Effect.forkScoped(Effect.schedule(Effect.ignore(register), Schedule.spaced("1 hour")))
      yield* work({ backend, queue: nameQueue(group), byName: new Map([[action.name, action]]) }, concurrency)
    }),
  }
}
