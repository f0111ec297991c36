/** What is stored of a workflow's run: a journal of entries, in the one order in which its body learns of them. */
import * as Predicate from "effect/Predicate"
import type * as Schema from "effect/Schema"
import { jsonOrText } from "../formats.ts"

/** How a step or a child run has ended. */
export interface StepOutcome {
  /** The result, in its JSON form. */
  readonly value?: Schema.Json | undefined
  /** Beside a `value` that would be read as another member of its union. */
  readonly marked?: Schema.Json | undefined
  /** Set for every failure. In full, for those who run the system. */
  readonly reason?: string | undefined
  /** As a caller may see it. Left out where it is masked. */
  readonly error?: Schema.JsonObject | undefined
  /** The parts that an operator must not see, as `listSecrets` gives them. */
  readonly secrets?: ReadonlyArray<string> | undefined
}

export interface Entry extends StepOutcome {
  /**
   * From the run's worker:
   * - `start`: the rules have passed. Its name is random, and seeds the run's keys, child ids and random numbers.
   * - `step`: one attempt at a step has ended.
   * - `commit`: a step's transaction has committed, but a policy or hook has yet to give the outcome.
   * - `child`, `recall`: a child run was started, or told to cancel.
   * - `sleep`, `wait`, `change`: the body has come to one.
   * - `tick`: time has passed.
   *
   * From others: a `signal`, a `cancel`, or the `result` of the child run whose id is the name.
   */
  readonly kind:
    | "start"
    | "step"
    | "commit"
    | "child"
    | "recall"
    | "sleep"
    | "wait"
    | "change"
    | "tick"
    | "signal"
    | "cancel"
    | "result"
  readonly name: string
  /** The action that a step calls, and a digest of its input. */
  readonly action?: string | undefined
  readonly input?: string | undefined
  /** From 1. */
  readonly attempt?: number | undefined
  /** A policy has not let the step run for now, which does not count against its attempts. */
  readonly turnedAway?: true | undefined
  /** The step was no longer wanted when its turn came, and has not begun. */
  readonly skipped?: true | undefined
  /** How long after the entry a sleep ends, a wait or a child times out, or a step is tried again. */
  readonly millis?: number | undefined
  /** The signal that a wait is for. */
  readonly signal?: string | undefined
  /** The id of a child run. */
  readonly job?: string | undefined
  /** The id of the user who sent a signal or a cancel. */
  readonly by?: string | undefined
}

/** An entry's place in its journal. */
export interface Place {
  /** From 1, with no gaps. */
  readonly position: number
  /** Milliseconds since 1970, by the store's clock. */
  readonly at: number
}

export interface StoredEntry extends Place {
  readonly text: string
}

export type PlacedEntry = Entry & Place

export const writeEntry = (entry: Entry): string => JSON.stringify({ version: 1, ...entry })

/** Undefined for an entry of a newer format, or one that is damaged. */
export const parseEntry = ({ position, at, text }: StoredEntry): PlacedEntry | undefined => {
  const json = jsonOrText(text)
  if (!Predicate.isObject(json) || json.version !== 1) return undefined
  return { ...(json as unknown as Entry), position, at }
}

/** The same for an entry and its repeat, which a write leaves behind if it is sent again for want of an answer. */
export const identify = ({ kind, name, attempt = 1 }: Entry): string => `${kind} ${attempt} ${name}`
