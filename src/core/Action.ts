/**
 * Defines actions: business logic written once, as rules, `execute` and `after`. An action is a function that returns
 * an Effect.
 */
declare module "./Action.ts" {}

import type * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import type * as Schema from "effect/Schema"
import type * as Scope from "effect/Scope"
import type * as Stream from "effect/Stream"
import type { NeedsIfAny } from "../shared/needs.ts"
import { checkAuthentication, checkContract, makeContract } from "./internal/action/contract.ts"
import { getDefinition, type Hints } from "./internal/action/definition.ts"
import type { FrameOf } from "./internal/action/frame.ts"
import { fromDefinition } from "./internal/action/make.ts"
import { signatureFrom, stagesFrom } from "./internal/action/options.ts"
import type { Action, Any, Frame, NoOutput, NoRules, Rule } from "./internal/action/types.ts"

export { checkErrors } from "./internal/action/checkErrors.ts"
export { checkServices } from "./internal/action/checkServices.ts"
export type { FrameOf } from "./internal/action/frame.ts"
export { around, override, prefix } from "./internal/action/pipes.ts"
export type {
  Action,
  Any,
  Error,
  Frame,
  Input,
  NoOutput,
  NoRules,
  Rule,
  Services,
  Success,
} from "./internal/action/types.ts"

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

/**
 * The tuple keeps the alias out of hovers and messages, which then say `Action`. Exported, it would still show in
 * the declarations that a project emits.
 */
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
    /** Refuses a field that `input` lacks, at any depth. By default it is dropped. */
    readonly strict?: boolean | undefined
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
    /** Refuses a field that `input` lacks, at any depth. By default it is dropped. */
    readonly strict?: boolean | undefined
    /** The schema of the result. Without it, no result leaves the process. */
    readonly output?: Output
    /** Tagged Schema errors that callers may see, with those that the implementation's policies add. */
    readonly errors?: Errors
    /** Tells API docs that a caller must be signed in. The implementation must list `Rule.authenticated` or `Rule.user`. */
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
  const definition = checkContract("Action.implement", getDefinition(contract))
  const owner = `Action.implement(${definition.name})`
  const promised = ["input", "strict", "output", "errors", "description", "hints"].find((key) => key in (options ?? {}))
  if (promised) throw new TypeError(`${owner}: ${promised} belongs in the contract`)
  const stages = stagesFrom(owner, options)
  checkAuthentication(owner, definition, stages.rules)
  return fromDefinition({ ...definition, ...stages, codecs: undefined })
}
