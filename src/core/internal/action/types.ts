/** The type of an action, and those of its parts. */
import type * as Effect from "effect/Effect"
import type { Pipeable } from "effect/Pipeable"
import type * as Schema from "effect/Schema"
import type { InvalidInput } from "../../errors.ts"
import type { TypeId } from "./definition.ts"

/** Any action at all, for a function or a list that takes actions. */
export interface Any extends Pipeable {
  (input: never): Effect.Effect<unknown, unknown, unknown>
  readonly [TypeId]: unknown
  /** The action's name, such as `todos.create`. */
  readonly name: string
  /** What the action does, for API docs, help texts and agents. */
  readonly description: string | undefined
  /** The schema of the input. */
  readonly input: Schema.Struct<Schema.Struct.Fields>
  /** The schema of the result. */
  readonly output: Schema.Constraint
  /** The schemas of the declared errors. */
  readonly errors: ReadonlyArray<Schema.Constraint>
}

/** What the stages outside `execute` add to an action's type. Policies leave it alone. */
export interface Frame<
  Error = unknown,
  Requires = unknown,
  Provides = unknown,
  Declared = unknown,
  Output extends Schema.Constraint = Schema.Constraint,
> {
  /** The type of the output schema. */
  readonly output: Output
  /** The errors of the rules. */
  readonly error: Error
  /** The services that the rules, `after` and the schemas need. */
  readonly requires: Requires
  /** The services that the rules provide. */
  readonly provides: Provides
  /** The errors that callers outside may see. */
  readonly declared: Declared
}

/**
 * An action: a function from its input to an Effect, which carries its name and schemas. `A`, `E` and `R` are those of
 * `execute` with its policies.
 */
export interface Action<
  Name extends string,
  Fields extends Schema.Struct.Fields,
  A,
  E,
  R,
  F extends Frame,
> extends Pipeable {
  (
    ...input: {} extends Schema.Struct.Encoded<Fields>
      ? [input?: Schema.Struct.Encoded<Fields>]
      : [input: Schema.Struct.Encoded<Fields>]
  ): Effect.Effect<A, E | F["error"] | InvalidInput, R | F["requires"]>
  readonly [TypeId]: unknown
  /** The action's name, such as `todos.create`. */
  readonly name: Name
  /** What the action does, for API docs, help texts and agents. */
  readonly description: string | undefined
  /** The schema of the input. */
  readonly input: Schema.Struct<Fields>
  /** The schema of the result. */
  readonly output: F["output"]
  /** The schemas of the declared errors. */
  readonly errors: ReadonlyArray<Schema.ConstraintDecoder<F["declared"], unknown>>
}

/** What a caller passes: the side of the input that its schemas decode. */
export type Input<T extends Any> = T["input"]["Encoded"]
/** The result of an action. */
export type Success<T extends Any> = Effect.Success<ReturnType<T>>
/** The errors that a call of an action can fail with. */
export type Error<T extends Any> = Effect.Error<ReturnType<T>>
/** The services that a call of an action needs. */
export type Services<T extends Any> = Effect.Services<ReturnType<T>>

/** A rule that gives a boolean is a mistake, since `false` reads as a refusal but is a success. */
type Verdict = void | null | object | string | number | bigint

/** A check that runs before `execute`. It gets the checked input, and refuses by failing. */
export type Rule<I> = (input: I) => Effect.Effect<Verdict, unknown, unknown>

/**
 * The type of `rules` when there are none. It is not `[]`, since the compiler checks inline rules against it before it
 * infers them.
 */
export type NoRules<I> = ReadonlyArray<Rule<I>> & { readonly "~none"?: never }

/** Tells the types of clients that no result is sent. */
export interface NoOutput extends Schema.Constraint {
  readonly "~none"?: never
}
