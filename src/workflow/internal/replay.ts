/**
 * A body, moved by the entries of its journal and by nothing else. It does no work: it only says what it asks for.
 * To suspend a run is to drop this, so no handler or finalizer ever sees a suspension.
 */
import * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import type * as Fiber from "effect/Fiber"
import { type Entry, identify, type PlacedEntry } from "../../adapters/queue/toolkit/runs.ts"
import type { Erased } from "../../shared/erased.ts"
import { makeMailbox } from "./mailbox.ts"
import { Run, type Running, type Task, type Undo, type Work } from "./run.ts"
import { makeSandbox, type Sandbox } from "./sandbox.ts"
import { undoAll } from "./undo.ts"

export type BodyExit = Exit.Exit<unknown, unknown>

interface Stop {
  readonly reason: string
  readonly name?: string | undefined
}

interface Computation {
  readonly step: Erased
  readonly answer: Deferred.Deferred<unknown, unknown>
}

const isAskedFor = ({ kind }: Entry): boolean => /^(step|child|recall|sleep|wait|change)$/.test(kind)

const describe = ({ kind, name }: Entry): string => `the ${kind === "child" ? "child run" : kind} "${name}"`

const compare = (stored: Entry, asked: Entry): string | undefined => {
  if (stored.action !== asked.action) return `has called ${stored.action}, and now calls ${asked.action}`
  if (stored.signal !== asked.signal) return `was for the signal ${stored.signal}, and now is for ${asked.signal}`
  if (stored.input !== asked.input)
    return "now has another input. Has its code changed, or does the body read Date.now(), Math.random() or a variable?"
  return undefined
}

export class Replay implements Running {
  seed = ""
  readonly names = new Set<string>()
  readonly undos: Array<Undo> = []
  readonly mailbox = makeMailbox()
  readonly listen = this.mailbox.listen
  /** The tasks that no worker has taken from here yet. */
  readonly open = new Map<string, Task>()
  /** The commits and results, which tell that a task's work is done though its own entry is missing. */
  readonly outcomes = new Map<string, Entry>()

  /** Set once the body has ended, and its steps are undone if they had to be. */
  exit: BodyExit | undefined
  stopped: Stop | undefined
  /** It is cancelled or has failed, and is on its way to its end. */
  isUnwinding = false

  readonly #body: Erased
  readonly #sandbox: Sandbox
  readonly #unanswered = new Map<string, Task>()
  readonly #answered = new Set<string>()
  readonly #changes = new Map<string, Task | undefined>()
  readonly #computations: Array<Computation> = []
  /** Of the entries that earlier turns have asked for, those that are yet to be handed in. */
  #past = new Set<string>()
  #fiber: Fiber.Fiber<unknown, unknown> | undefined
  #now = 0
  #isRepeating = false

  /** `getContext` gives the body's services, and is handed the way to stop the run. */
  constructor(body: Erased, getContext: (stop: Running["stop"]) => Context.Context<never>) {
    this.#body = body
    this.#sandbox = makeSandbox(Context.add(getContext(this.stop), Run, this), {
      seed: () => this.seed,
      now: () => this.#now,
      isRepeating: () => this.#isRepeating || this.stopped !== undefined,
      stop: this.stop,
    })
  }

  readonly stop = (reason: string, name?: string): Effect.Effect<never> => {
    this.stopped ??= { reason, name }
    return Effect.never
  }

  ask(entry: Entry, work?: Work): Task {
    const task: Task = { entry, work, answer: Deferred.makeUnsafe(), isWanted: true, mayHaveBegun: false }
    this.open.set(identify(entry), task)
    this.#unanswered.set(identify(entry), task)
    return task
  }

  askChange(name: string): Task | undefined {
    if (!this.#changes.has(name)) {
      const entry: Entry = { kind: "change", name }
      const isNew = this.#past.size === 0 || this.#past.has(identify(entry))
      this.#changes.set(name, isNew ? this.ask(entry) : undefined)
    }
    return this.#changes.get(name)
  }

  compute<A>(step: Erased<A>): Erased<A> {
    return Effect.suspend(() => {
      const answer = Deferred.makeUnsafe<unknown, unknown>()
      this.#computations.push({ step, answer })
      return Deferred.await(answer) as Erased<A>
    })
  }

  /** Hands in what was stored before this turn. Up to `seen`, an earlier turn has done the same. */
  readonly catchUp = Effect.fnUntraced(function* (this: Replay, entries: ReadonlyArray<PlacedEntry>, seen: number) {
    const asked = entries.filter((entry) => isAskedFor(entry) || entry.kind === "commit")
    this.#past = new Set(asked.map(identify).filter((key) => !this.#answered.has(key)))
    const lastAsked = entries.findLast(isAskedFor)?.position ?? 0
    for (const entry of entries) {
      this.#isRepeating = entry.position <= seen || entry.position < lastAsked
      yield* this.apply(entry)
    }
    this.#isRepeating = false
  })

  /** The times that were up before the entry come first, however late the worker is. */
  readonly apply = Effect.fnUntraced(function* (this: Replay, entry: PlacedEntry) {
    for (;;) {
      const timer = this.mailbox.findTimer()
      if (!timer || timer.until > entry.at || this.stopped) break
      yield* this.#move(timer.until, timer.ring)
    }
    // A change leaves the clock alone, so that the body sees the same time once its `changed` is gone.
    yield* this.#move(entry.kind === "change" ? this.#now : entry.at, () => this.#receive(entry))
  })

  readonly #move = Effect.fnUntraced(function* (this: Replay, time: number, nudge: () => void) {
    if (this.stopped) return
    this.#now = Math.max(this.#now, time)
    this.#sandbox.move(nudge)
    for (let next; (next = this.#computations.shift());) {
      const { step, answer } = next
      const exit = yield* Effect.exit(step)
      this.#sandbox.move(() => Deferred.doneUnsafe(answer, exit))
    }
  })

  #receive(entry: PlacedEntry): void {
    if (isAskedFor(entry)) return this.#answer(entry)
    if (entry.kind === "start") return this.#start(entry)
    if (entry.kind === "cancel") return this.#cancel()
    if (entry.kind === "commit") return this.#commit(entry)
    if (entry.kind === "result") this.outcomes.set(identify(entry), entry)
    if (entry.kind === "signal" || entry.kind === "result") this.mailbox.deliver(entry)
  }

  #commit(entry: PlacedEntry): void {
    this.#past.delete(identify(entry))
    this.outcomes.set(identify(entry), entry)
    if (!this.names.has(entry.name)) this.#refuse({ kind: "step", name: entry.name })
  }

  #start({ name }: Entry): void {
    if (this.#fiber) return
    this.seed = name
    const fork = Effect.runForkWith(this.#sandbox.context)
    this.#fiber = fork(this.isUnwinding ? Effect.interrupt : Effect.scoped(this.#body))
    this.#fiber.addObserver((exit) => {
      if (Exit.isSuccess(exit)) return void (this.exit = exit)
      this.isUnwinding = true
      fork(Effect.map(undoAll(this.undos, exit.cause), (cause) => (this.exit = Exit.failCause(cause))))
    })
  }

  #cancel(): void {
    this.isUnwinding = true
    this.#fiber?.interruptUnsafe()
  }

  #answer(entry: PlacedEntry): void {
    const key = identify(entry)
    if (this.#answered.has(key)) return
    this.#answered.add(key)
    this.#past.delete(key)
    const task = this.#unanswered.get(key)
    // Once the old runs have ended, the call of `changed` may go.
    if (!task) return entry.kind === "change" ? undefined : this.#refuse(entry)
    const difference = entry.skipped && task.isWanted ? "was skipped, and now is not" : compare(entry, task.entry)
    if (difference)
      return void this.stop(`The code no longer fits the run: ${describe(entry)} ${difference}`, entry.name)
    this.#unanswered.delete(key)
    this.open.delete(key)
    Deferred.doneUnsafe(task.answer, Effect.succeed(entry))
  }

  #refuse(entry: Entry): void {
    const [asked] = this.#unanswered.values()
    const instead = asked ? `now asks for ${describe(asked.entry)}` : "does not ask for it"
    this.stop(
      `The code no longer fits the run: its journal has ${describe(entry)} here, and the body ${instead}`,
      entry.name,
    )
  }
}
