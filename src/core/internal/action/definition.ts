/** What an action is made of. The types are erased here; `Action.ts` restores them. */
import type * as Exit from "effect/Exit"
import type * as Layer from "effect/Layer"
import type * as Schema from "effect/Schema"
import type { CurrentFiber, Erased } from "../../../shared/erased.ts"
import type { Codecs } from "./codecs.ts"
import type { Streaming } from "./streaming.ts"

/** What a call does, for API docs and for agents. Nothing enforces these. */
export interface Hints {
  /** It changes nothing. */
  readonly readOnly?: boolean
  /** It may overwrite or delete. */
  readonly destructive?: boolean
  /** It takes an idempotency key. */
  readonly idempotencyKey?: boolean
  /** It refuses a call that brings no idempotency key. */
  readonly idempotencyKeyRequired?: boolean
}

/** What a contract promises beyond its schemas. An implementation holds the very same object. */
interface Terms {
  readonly authenticated: boolean
  /** The `execute` of the bare contract, which dies. */
  readonly unimplemented: () => Erased
}

export interface Wrapper {
  /** Known to give the result of what it wraps, as a timeout does. A user's own function may give any. */
  readonly keepsResult: boolean
}

/** Of a workflow, whose own `execute` only starts a run: the stages that a worker runs. */
export interface DurableStages {
  readonly body: Definition["execute"]
  readonly after: Definition["after"]
  /** Takes a run as far as it can go now. The worker knows its types. */
  readonly resume: (turn: never, stages: DurableStages) => Erased
}

export interface Definition {
  /** Of the contract that this is, or implements. */
  readonly contract?: Terms | undefined
  /** Throws on a mistake that shows only once every module has loaded. Adapters call it as they start. */
  readonly checkAtStart?: (() => void) | undefined
  readonly hints: Hints
  readonly name: string
  readonly description: string | undefined
  readonly input: Schema.Struct<Schema.Struct.Fields>
  /** A field that `input` lacks is refused, at any depth. */
  readonly isStrict: boolean
  readonly output: Schema.Constraint
  /** False when the output is void, so that nothing is sent. */
  readonly hasResult: boolean
  readonly streaming: Streaming | undefined
  readonly errors: ReadonlyArray<Schema.Constraint>
  readonly rules: ReadonlyArray<(input: unknown) => Erased>
  /** With the policies around it. */
  readonly execute: (input: unknown) => Erased
  /** The `execute` that was given. */
  readonly innermost: (input: unknown) => Erased
  /** What stands around that, from the inside out. */
  readonly wrappers: ReadonlyArray<Wrapper>
  /** It checks If-Match and If-None-Match, which the API's docs then say. */
  readonly isConditional?: boolean | undefined
  /** A resource's option has asked for it, so `Http.resource` gives it a route. */
  readonly isRoutable?: boolean | undefined
  /** Where `output` is too wide to decode by: the schema of the result for one input, in its JSON form. */
  readonly outputFor?: ((input: Readonly<Record<string, unknown>>) => Schema.Constraint) | undefined
  readonly after: ((exit: Exit.Exit<unknown, unknown>, input: unknown) => Erased) | undefined
  readonly durable?: DurableStages | undefined
  /** Services replaced for this action alone. */
  readonly overrides: Layer.Layer<never> | undefined
  readonly codecs: Codecs
  /** The rules, `execute` and `after` as one function, made when first used. */
  readonly stages: () => (input: unknown, fiber: CurrentFiber) => Erased
}

export const TypeId = "~stagecraft/Action"

export const getDefinition = (action: { readonly [TypeId]: unknown }): Definition => {
  const definition = (action as { readonly [TypeId]?: Definition } | undefined)?.[TypeId]
  if (!definition) throw new TypeError(`Expected an action from Action.make, not ${typeof action}`)
  return definition
}
