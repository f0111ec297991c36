/** A turn of a run, as one call of its action. The rules run only before it begins, and `after` only when it ends. */
import * as Cause from "effect/Cause"
import * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Fiber from "effect/Fiber"
import { CurrentLogAnnotations } from "effect/References"
import type * as Scope from "effect/Scope"
import {
  cancelReason,
  deliver,
  type Delivery,
  type JournalSize,
  outlastOutage,
  type Turn,
  type TurnEnd,
} from "../../adapters/queue/toolkit/runs.ts"
import { ActionContext } from "../../core/ActionContext.ts"
import { Conflict } from "../../core/errors.ts"
import {
  collectUserServices,
  type DurableStages,
  makeBodyContext,
  withStages,
} from "../../core/toolkit/actions/durable.ts"
import { withCall } from "../../core/toolkit/call.ts"
import { encodeMarked } from "../../core/toolkit/markedResult.ts"
import { inTransaction } from "../../core/toolkit/transaction.ts"
import type { Erased } from "../../shared/erased.ts"
import { drive, type Pause } from "./drive.ts"
import { makeFeed } from "./feed.ts"
import { keep, takeKept } from "./kept.ts"
import { journalLimits } from "./limits.ts"
import { type BodyExit, Replay } from "./replay.ts"

const isCancel = (exit: BodyExit): boolean => Exit.isFailure(exit) && Cause.hasInterruptsOnly(exit.cause)

/** The body sees the user as the run was started, who is the same in each replay. Its steps have the user of now. */
const collectStoredUser = ({ action, element }: Turn): Effect.Effect<Context.Context<never>> =>
  ActionContext.provide({ user: element.call.user })(collectUserServices(action))

/** Of the call, the body gets only what is the same in each turn. So it has nothing else that a rule provides. */
const makeReplay = Effect.fnUntraced(function* (
  turn: Turn,
  body: Erased,
  worker: Context.Context<never>,
): Effect.fn.Return<Replay> {
  const fields = { ...(yield* ActionContext), user: turn.element.call.user }
  const annotations = yield* CurrentLogAnnotations
  const services = Context.merge(worker, yield* collectStoredUser(turn))
  return new Replay(body, (stop) => {
    const refuse = (deed: string): Effect.Effect<never> =>
      stop(`The body ${deed} outside a step, which each replay would repeat. Use Workflow.step`)
    return services.pipe(
      Context.add(ActionContext, makeBodyContext(turn.action, fields, refuse)),
      Context.add(CurrentLogAnnotations, annotations),
    )
  })
})

export const resume = Effect.fnUntraced(function* (
  turn: Turn,
  { body, after }: DurableStages,
): Effect.fn.Return<TurnEnd, unknown, Scope.Scope> {
  const { action, lease, record, element } = turn
  const worker = yield* Effect.context<never>()
  const scope = yield* Effect.scope
  const kept = takeKept(turn)
  const feed = yield* makeFeed(turn, kept?.size ?? { entries: 0, bytes: 0 })
  yield* feed.read
  const past = yield* feed.take
  const hadBegun =
    kept !== undefined || past.some(({ kind }) => kind === "start") || feed.findUnreadable() !== undefined
  const wasAtRest = !hadBegun || (lease.claim.attempts === 1 && record.run?.isAtRest === true)

  const paused = Deferred.makeUnsafe<Pause>()
  let progress: Fiber.Fiber<Pause | BodyExit, unknown> | undefined
  let exit: BodyExit | undefined
  let result: unknown

  const advance = Effect.fnUntraced(
    function* (replay: Replay, most: JournalSize): Effect.fn.Return<Pause | BodyExit, unknown> {
      yield* replay.catchUp(past, record.run?.position ?? 0)
      if (!hadBegun) yield* outlastOutage(feed.append({ kind: "start", name: crypto.randomUUID() }))
      const end = yield* drive(turn, replay, feed, most, wasAtRest)
      if (!Exit.isExit(end) && end.is === "suspended") keep(turn, { replay, size: feed.size() })
      return end
    },
    (steps) => Effect.setContext(steps, worker),
  )

  /** The steps run beside the call, so that a hook which gives up on it, or repeats it, cuts none of them short. */
  const execute = Effect.fnUntraced(function* (input: unknown): Effect.fn.Return<unknown, unknown> {
    if (yield* inTransaction) return yield* Effect.die(new Error("A hook has put a transaction around a workflow"))
    if (!progress) {
      const ownBody = Effect.suspend(() => body(input))
      const replay = kept?.replay ?? (yield* makeReplay(turn, ownBody, worker))
      progress = yield* Effect.forkIn(advance(replay, yield* journalLimits), scope, { startImmediately: true })
    }
    const end = yield* Fiber.join(progress)
    if (Exit.isExit(end)) {
      exit = end
      return yield* isCancel(end) ? new Conflict({ message: cancelReason }) : end
    }
    yield* withCall((_, call) => Effect.sync(() => (call.isSuspended = true)))
    yield* Deferred.succeed(paused, end)
    return yield* Effect.never
  })

  const afterEnd: DurableStages["after"] =
    after &&
    ((outcome, input) =>
      exit
        ? Effect.flatMap(collectStoredUser(turn), (services) => Effect.provideContext(after(outcome, input), services))
        : Effect.void)

  const conclude = Effect.fnUntraced(function* (delivery: Delivery): Effect.fn.Return<TurnEnd, unknown> {
    if (exit && delivery.verdict === "done") {
      const marked = record.run?.parent === undefined ? undefined : yield* encodeMarked(action, result)
      return { is: "delivered", delivery, marked }
    }
    // Another attempt would only replay the same failure.
    if (exit && Exit.isFailure(exit))
      return isCancel(exit) ? { is: "cancelled" } : { is: "delivered", delivery: { ...delivery, verdict: "rejected" } }
    if (!hadBegun && !progress) return { is: "delivered", delivery }
    // What has failed is not the body, so its steps are not undone, and the run must not end.
    const end = progress && (yield* Fiber.join(progress))
    if (end && !Exit.isExit(end)) return end
    const reason = delivery.reason ?? "A hook has answered in place of the workflow"
    return { is: "stopped", position: feed.size().entries, reason, isAtRest: wasAtRest }
  })

  const staged = withStages(action, { execute, after: afterEnd, ...(hadBegun && { rules: [] }) })
  const call = deliver(staged, element.call, { onResult: (given) => (result = given) })
  return yield* Effect.raceFirst(Deferred.await(paused), Effect.flatMap(call, conclude))
}, Effect.scoped)
