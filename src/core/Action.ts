/**
 * Defines actions: business logic written once, as rules, `execute` and `after`. An action is a function that returns
 * an Effect.
 */
declare module "./Action.ts" {}

import type * as Context from "effect/Context"
import type * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import * as Layer from "effect/Layer"
import type { Pipeable } from "effect/Pipeable"
import type * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import type * as Stream from "effect/Stream"
import type { Framed } from "../shared/infer.ts"
import type { NeedsIfAny } from "../shared/needs.ts"
import type { Step } from "../shared/step.ts"
import type { InvalidInput } from "./errors.ts"
import { checkAuthentication, checkContract, checkRuns, makeContract } from "./internal/action/contract.ts"
import { definitionOf, type Hints, type TypeId } from "./internal/action/definition.ts"
import { fromDefinition } from "./internal/action/make.ts"
import { checkName, signatureFrom, stagesFrom } from "./internal/action/options.ts"
import { wrapExecute } from "./internal/call/stages.ts"
import type { MissingServices } from "./toolkit/missing.ts"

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

type Provided<A> = [A] extends [never] ? never : [A] extends [Context.Context<infer P>] ? P : never

/** Folds the rules in order, so that a rule's needs are met by earlier rules only. A union of lists gives a union. */
type Fold<Rules, E, R, P> = Rules extends readonly [
  (input: never) => Effect.Effect<infer A, infer RuleE, infer RuleR>,
  ...infer Rest,
]
  ? Fold<Rest, E | RuleE, R | Exclude<RuleR, P>, P | Provided<A>>
  : Rules extends readonly []
    ? Frame<E, R, P>
    : "~none" extends keyof Rules
      ? Frame<E, R, P>
      : Rules extends ReadonlyArray<(input: never) => Effect.Effect<unknown, infer RuleE, infer RuleR>>
        ? Frame<E | RuleE, R | Exclude<RuleR, P>, P>
        : never

/** The services among `All` that some frame of a union does not provide. */
type NotAlways<F extends Frame, All> = F extends Frame ? Exclude<All, F["provides"]> : never

type IsUnion<T, All = T> = T extends unknown ? ([All] extends [T] ? false : true) : never

/** What rules add to an action's type. Of `cond ? rules : others`, it provides only what both lists do. */
export type FrameOf<Rules, E = never, R = never, P = Scope.Scope> =
  Fold<Rules, E, R, P> extends infer F extends Frame
    ? // One list is left as it is, since `NotAlways` does not resolve inside a generic function.
      true extends IsUnion<Rules>
      ? Frame<F["error"], F["requires"], Exclude<F["provides"], NotAlways<F, F["provides"]>>>
      : F
    : never

/** Tells the types of clients that no result is sent. */
export interface NoOutput extends Schema.Constraint {
  readonly "~none"?: never
}

type IsStream<Output> = [Output] extends [never] ? false : "~item" extends keyof Output ? true : false

/** A stream is bound to the call's services, so what it needs, the action needs. */
type StreamServices<Output, A> =
  IsStream<Output> extends true ? (A extends Stream.Stream<unknown, unknown, infer R> ? R : never) : never

type Result<Output extends Schema.Constraint, A> = [Output] extends [never]
  ? A
  : IsStream<Output> extends true
    ? Stream.Stream<
        Stream.Success<Extract<Output["Type"], Stream.Stream<unknown, unknown, unknown>>>,
        A extends Stream.Stream<unknown, infer E, unknown> ? E : never
      >
    : Output["Type"]

/**
 * `T`, with no inference from where it is used: inside a list of routes, the compiler would widen what the options
 * leave out to `unknown`. Unlike `NoInfer`, this leaves no trace in the type once `Known` is known.
 */
type Settled<Known, T> = [T, Known] extends [infer Same, unknown] ? Same : never

type InputServices<Fields extends Schema.Struct.Fields> = Exclude<
  Schema.Struct.DecodingServices<Fields> | Schema.Struct.EncodingServices<Fields>,
  Scope.Scope
>

type OutputNote<Output extends Schema.Constraint> = [Output] extends [never]
  ? NoOutput
  : Schema.Constraint & NeedsIfAny<Output["DecodingServices"]>

/** The tuple keeps the alias out of hovers and messages, which then say `Action`. */
type Made<
  Name extends string,
  Fields extends Schema.Struct.Fields,
  Output extends Schema.Constraint,
  Declared,
  Rules,
  A,
  E,
  R,
  AfterR,
> = [
  Action<
    Name,
    Fields,
    Result<Output, A>,
    E,
    Exclude<R | StreamServices<Output, A>, FrameOf<Rules>["provides"]>,
    Frame<
      FrameOf<Rules>["error"],
      | FrameOf<Rules>["requires"]
      | Exclude<AfterR, FrameOf<Rules>["provides"]>
      | InputServices<Fields>
      | Output["EncodingServices"],
      FrameOf<Rules>["provides"],
      Declared,
      OutputNote<Output>
    >
  >,
][0]

/**
 * Defines an action. The result is a function: call it with the input, or list it in an adapter.
 *
 * @example
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Action } from "stagecraft"
 *
 * const greet = Action.make("greet", {
 *   input: { name: Schema.String },
 *   output: Schema.String,
 *   execute: ({ name }) => Effect.succeed(`Hello, ${name}`),
 * })
 *
 * const greeting = await Effect.runPromise(greet({ name: "Ada" }))
 * ```
 */
export const make = <
  const Name extends string,
  const Fields extends Schema.Struct.Fields = {},
  Output extends Schema.Constraint = never,
  const Errors extends ReadonlyArray<Schema.ConstraintDecoder<{ readonly _tag: string }>> = [],
  const Rules extends ReadonlyArray<Rule<Schema.Struct.Type<Fields>>> = NoRules<Schema.Struct.Type<Fields>>,
  A extends ([Output] extends [never] ? unknown : Output["Type"]) = never,
  E = never,
  R = never,
  AfterR = never,
>(
  name: Name,
  options: {
    /** What the action does, for API docs, help texts and agents. */
    readonly description?: string
    /** What a call may change, for API docs and for agents. Nothing enforces these. */
    readonly hints?: Hints
    /** A schema for each field of the input. By default there are no fields. */
    readonly input?: Fields
    /** The schema of the result. Without it, no result leaves the process. */
    readonly output?: Output
    /** Tagged Schema errors that callers outside may see. The annotation `httpApiStatus` gives one its status. */
    readonly errors?: Errors
    /** Checks that run in order before `execute`. One refuses by failing, and may provide a service to what follows. */
    readonly rules?: Rules
    /** The work itself. It gets the checked input. */
    readonly execute: (input: Schema.Struct.Type<Fields>) => Effect.Effect<A, E, R>
    /** Runs once `execute` has ended, however it did. Its failure is logged, and changes nothing. */
    readonly after?: (
      exit: Exit.Exit<[Output] extends [never] ? unknown : Output["Type"], unknown>,
      input: Schema.Struct.Type<Fields>,
    ) => Effect.Effect<unknown, unknown, AfterR>
  },
): Settled<Errors, Made<Name, Fields, Output, Errors[number]["Type"], Rules, A, E, R, AfterR>> => {
  const owner = `Action.make("${name}")`
  return fromDefinition({ ...stagesFrom(owner, options), ...signatureFrom(owner, name, options) })
}

/** What a bare contract needs in order to run. Nothing provides it: serve the action from `Action.implement`. */
export interface Unimplemented<Name extends string> {
  readonly "~unimplemented": Name
}

/** An action's name, input, output and errors, with none of its code. */
export interface Contract<
  Name extends string,
  Fields extends Schema.Struct.Fields,
  Output extends Schema.Constraint,
  Declared,
> extends Action<
  Name,
  Fields,
  Result<Output, void>,
  Declared,
  Unimplemented<Name>,
  Frame<never, InputServices<Fields>, never, Declared, OutputNote<Output>>
> {
  readonly "~contract": { readonly fields: Fields; readonly output: Output; readonly declared: Declared }
  readonly "~frame": Frame<never, InputServices<Fields>, never, Declared, OutputNote<Output>>
}

/**
 * Defines what callers need to know of an action, so that a page or another service can call it without its code.
 *
 * @example
 * ```ts
 * import { Schema } from "effect"
 * import { Action, NotFound } from "stagecraft"
 *
 * const GetTitle = Action.contract("todos.title", {
 *   input: { id: Schema.Int },
 *   output: Schema.String,
 *   errors: [NotFound],
 * })
 * ```
 */
export const contract = <
  const Name extends string,
  const Fields extends Schema.Struct.Fields = {},
  Output extends Schema.Constraint = never,
  const Errors extends ReadonlyArray<Schema.ConstraintDecoder<{ readonly _tag: string }>> = [],
>(
  name: Name,
  options?: {
    /** What the action does, for API docs, help texts and agents. */
    readonly description?: string
    /** What a call may change, for API docs and for agents. Nothing enforces these. */
    readonly hints?: Hints
    /** A schema for each field of the input. By default there are no fields. */
    readonly input?: Fields
    /** The schema of the result. Without it, no result leaves the process. */
    readonly output?: Output
    /** Tagged Schema errors that callers may see, with those that the implementation's policies add. */
    readonly errors?: Errors
    /** Tells API docs that a caller must be signed in. The implementation must then list `Rule.authenticated`. */
    readonly authenticated?: boolean
  },
): Settled<Errors, Contract<Name, Fields, Output, Errors[number]["Type"]>> => {
  const owner = `Action.contract("${name}")`
  const code = ["rules", "execute", "after"].find((key) => key in (options ?? {}))
  if (code) throw new TypeError(`${owner}: ${code} belongs in Action.implement`)
  return makeContract(signatureFrom(owner, name, options), options?.authenticated === true)
}

/**
 * Gives a contract its code. The result is an ordinary action.
 *
 * @example
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Action } from "stagecraft"
 *
 * const Greet = Action.contract("greet", { input: { name: Schema.String }, output: Schema.String })
 *
 * const greet = Action.implement(Greet, { execute: ({ name }) => Effect.succeed(`Hello, ${name}`) })
 * ```
 */
export const implement = <
  Name extends string,
  Fields extends Schema.Struct.Fields,
  Output extends Schema.Constraint,
  Declared,
  const Rules extends ReadonlyArray<Rule<Schema.Struct.Type<Fields>>> = NoRules<Schema.Struct.Type<Fields>>,
  A extends ([Output] extends [never] ? unknown : Output["Type"]) = never,
  E = never,
  R = never,
  AfterR = never,
>(
  contract: Any & {
    /** The contract's name, which the action takes. */
    readonly name: Name
    readonly "~contract": { readonly fields: Fields; readonly output: Output; readonly declared: Declared }
  },
  options: {
    /** Run in order before `execute`. One refuses by failing, and may provide a service to what follows. */
    readonly rules?: Rules
    /** The work itself. It gets the checked input. */
    readonly execute: (input: NoInfer<Schema.Struct.Type<Fields>>) => Effect.Effect<A, E, R>
    /** Runs once `execute` has ended, however it did. Its failure is logged, and changes nothing. */
    readonly after?: (
      exit: NoInfer<Exit.Exit<[Output] extends [never] ? unknown : Output["Type"], unknown>>,
      input: NoInfer<Schema.Struct.Type<Fields>>,
    ) => Effect.Effect<unknown, unknown, AfterR>
  },
): Settled<Name, Made<Name, Fields, Output, Declared, Rules, A, E, R, AfterR>> => {
  const definition = checkContract("Action.implement", definitionOf(contract))
  const owner = `Action.implement(${definition.name})`
  const promised = ["input", "output", "errors", "description", "hints"].find((key) => key in (options ?? {}))
  if (promised) throw new TypeError(`${owner}: ${promised} belongs in the contract`)
  const stages = stagesFrom(owner, options)
  checkAuthentication(owner, definition, stages.rules)
  return fromDefinition({ ...definition, ...stages, codecs: undefined })
}

/**
 * Wraps `execute`, and nothing else: the rules have passed before, and `after` comes after. `errors` declares what the
 * wrapper adds, as in `make`. A stream gets the services that the wrapper provides, but it is read after the wrapper
 * has ended, so acquire what must stay open in the call's Scope.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Action } from "stagecraft"
 *
 * const ping = Action.make("ping", { execute: () => Effect.log("Pong") }).pipe(
 *   Action.around((execute) => Effect.withLogSpan(execute, "ping")),
 * )
 * ```
 */
export const around =
  <
    Fields extends Schema.Struct.Fields,
    A,
    E,
    R,
    E2,
    R2,
    const Errors extends ReadonlyArray<Schema.ConstraintDecoder<{ readonly _tag: string }>> = [],
  >(
    wrap: (execute: Effect.Effect<A, E, R>, input: Schema.Struct.Type<Fields>) => Effect.Effect<NoInfer<A>, E2, R2>,
    options?: {
      /** The errors that the wrapper adds and callers outside may see. */
      readonly errors?: Errors
      /** Hints to merge into the action's own. */
      readonly hints?: Hints
    },
  ) =>
  <Name extends string, F extends Frame>(
    action: Action<Name, Fields, A, E, R, F>,
  ): Action<
    Name,
    Fields,
    A,
    E2,
    Exclude<R2, F["provides"]>,
    Frame<F["error"], F["requires"], F["provides"], F["declared"] | Errors[number]["Type"], F["output"]>
  > => {
    const definition = checkRuns(definitionOf(action))
    return fromDefinition({
      ...definition,
      hints: { ...definition.hints, ...options?.hints },
      errors: [...new Set([...definition.errors, ...(options?.errors ?? [])])],
      sources: [...definition.sources, wrap],
      execute: wrapExecute(definition, wrap as unknown as (execute: Step, input: unknown) => Step),
    })
  }

/**
 * Replaces the ResponseHandler, ErrorHandler, Authenticator, CriteriaBuilder or Limits for this action alone, by the
 * same Layer that would replace it for an app. The Layer is built once for each call, and closed when the call ends.
 *
 * @example
 * ```ts
 * import { Effect } from "effect"
 * import { Action, Limits } from "stagecraft"
 *
 * const search = Action.make("search", { execute: () => Effect.void }).pipe(
 *   Action.override(Limits.layer({ maxPageSize: 20 })),
 * )
 * ```
 */
export const override =
  <R2>(layer: Layer.Layer<never, never, R2>) =>
  <Name extends string, Fields extends Schema.Struct.Fields, A, E, R, F extends Frame>(
    action: Action<Name, Fields, A, E, R, F>,
  ): Action<
    Name,
    Fields,
    A,
    E,
    R,
    Frame<F["error"], F["requires"] | R2, F["provides"], F["declared"], F["output"]>
  > => {
    const definition = checkRuns(definitionOf(action))
    const added = layer as Layer.Layer<never>
    const overrides = definition.overrides ? Layer.provideMerge(added, definition.overrides) : added
    return fromDefinition({ ...definition, overrides })
  }

/** Gives the same action under a longer name, such as `v2.posts.find`. */
export const prefix =
  <const Prefix extends string>(prefix: Prefix) =>
  <Name extends string, Fields extends Schema.Struct.Fields, A, E, R, F extends Frame>(
    action: Action<Name, Fields, A, E, R, F> & Framed<F>,
  ): Action<`${Prefix}.${Name}`, Fields, A, E, R, F> =>
    fromDefinition({ ...definitionOf(action), name: checkName(`${prefix}.${action.name}`) })

/** An action, or a route or a command that holds one. */
type Entry =
  | Any
  | {
      /** The action of a route or a command. */
      readonly action: Any
    }

type ActionIn<T> = T extends Any ? T : T extends { readonly action: infer Action } ? Action : never

/**
 * Makes the compiler name each action that needs a service which the Layer lacks. It does nothing when it runs.
 * Each list is of actions, routes or commands.
 *
 * @example
 * ```ts
 * import { Effect, Layer } from "effect"
 * import { Action } from "stagecraft"
 * import { Http } from "stagecraft/http"
 *
 * const ping = Action.make("ping", { execute: () => Effect.void })
 * const api = Http.api([Http.get("/ping", ping)])
 *
 * Action.checkServices([api.routes], Layer.empty)
 * ```
 */
export const checkServices: <const Lists extends ReadonlyArray<ReadonlyArray<Entry>>, Provides = never>(
  lists: Lists,
  layer: [MissingServices<ActionIn<Lists[number][number]>, Provides>] extends [never]
    ? Layer.Layer<Provides, unknown, unknown>
    : MissingServices<ActionIn<Lists[number][number]>, Provides>,
) => void = () => {}
