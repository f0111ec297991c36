/** A run, as its body sees it. */
import * as Context from "effect/Context"
import * as Deferred from "effect/Deferred"
import * as Effect from "effect/Effect"
import { type Entry, isJobId, type PlacedEntry, type Turn, type Wait } from "../../adapters/queue/toolkit/runs.ts"
import type { Erased } from "../../shared/erased.ts"

/** What the work of a task is given. */
export interface Worker {
  readonly turn: Turn
  /** Adds an entry as part of the running transaction. */
  readonly append: (entry: Entry) => Erased
  /** The commit of a step, or the result of a child run, if the journal has it. */
  readonly findOutcome: (kind: "commit" | "result", name: string) => Entry | undefined
}

/** Runs outside the body. It gives the rest of the task's entry, or nothing if it has added the entry itself. */
export type Work = (worker: Worker) => Erased<Partial<Entry> | undefined>

/** Something that the body has asked for, and that the journal has yet to answer. */
export interface Task {
  /** What is known of its entry beforehand. */
  readonly entry: Entry
  readonly work: Work | undefined
  readonly answer: Deferred.Deferred<PlacedEntry>
  /** False once the fiber that asked is interrupted. */
  isWanted: boolean
  /** A worker that was lost may have been at it. */
  mayHaveBegun: boolean
}

export interface Undo {
  readonly name: string
  readonly undo: Erased
}

export interface Running {
  /** Random, and the same in each replay. */
  readonly seed: string
  /** The names that the body has used. */
  readonly names: Set<string>
  /** Of the steps that are done, in that order. */
  readonly undos: Array<Undo>
  readonly ask: (entry: Entry, work?: Work) => Task
  /** Takes the next signal, or the result of a child run. It gives undefined once the wait's time is up. */
  readonly listen: (wait: Wait) => Effect.Effect<PlacedEntry | undefined>
  /** The task that records a change, or undefined if the run had passed that place without it. */
  readonly askChange: (name: string) => Task | undefined
  /** Runs outside the body, before the next entry is handed in. It is for schemas, which may be asynchronous. */
  readonly compute: <A>(step: Erased<A>) => Erased<A>
  /** Stops the run until its code is mended. No handler or finalizer in the body sees it. */
  readonly stop: (reason: string, name?: string) => Effect.Effect<never>
}

/** The service that only the body of a workflow has. Its members are not public. */
export class Run extends Context.Service<Run, unknown>()("stagecraft/workflow/Run") {}

/** Stands for a service that a step needs. `Workflow.durable` asks it of the worker, and not of the body. */
export interface InStep<R> {
  readonly "~inStep": R
}

export type InSteps<R> = R extends unknown ? InStep<R> : never

export const checkName = (owner: string, name: string): void => {
  if (!isJobId(name))
    throw new TypeError(`${owner}: a name is text of 1 to 200 characters, with no control character or outer space`)
}

export const useRun = <A, E>(owner: string, use: (run: Running) => Effect.Effect<A, E>): Effect.Effect<A, E> =>
  Effect.withFiber(({ context }) => {
    const run = Context.getOrUndefined(context, Run) as Running | undefined
    return run ? use(run) : Effect.die(new TypeError(`${owner} works only in the body of a Workflow.durable action`))
  })

/** The journal knows a step, a sleep or a wait by its name, so a run uses each name once. */
export const useName = <A, E>(
  owner: string,
  name: string,
  use: (run: Running) => Effect.Effect<A, E>,
): Effect.Effect<A, E> =>
  useRun(owner, (run) => {
    if (run.names.has(name))
      return run.stop(`The name "${name}" is used twice in one run. In a loop, add the round's number to it`, name)
    run.names.add(name)
    return use(run)
  })

/** It cannot be interrupted, or the entry would find no one who has asked for it. */
export const record = (run: Running, entry: Entry, work?: Work): Effect.Effect<PlacedEntry> =>
  Effect.uninterruptible(Effect.suspend(() => Deferred.await(run.ask(entry, work).answer)))

/** When the time that an entry has set is up. */
export const findDeadline = ({ at, millis }: PlacedEntry): number | undefined =>
  millis === undefined ? undefined : at + millis
