/** What an action is made of. The types are erased here; `Action.ts` restores them. */
import type * as Effect from "effect/Effect"
import type * as Exit from "effect/Exit"
import type * as Layer from "effect/Layer"
import * as Schema from "effect/Schema"
import type * as SchemaIssue from "effect/SchemaIssue"
import * as SchemaParser from "effect/SchemaParser"
import { once } from "./once.ts"
import { type Field, fieldsOf } from "./shape.ts"

/** An Effect whose services the action's type has accounted for. */
export type Step<A = unknown> = Effect.Effect<A, unknown>

type Codec = (value: unknown) => Effect.Effect<unknown, SchemaIssue.Issue>

const allErrors = { errors: "all" } as const

const decoder = (schema: Schema.Constraint): Codec => {
  const decode = SchemaParser.decodeUnknownEffect(schema as Schema.Codec<unknown>)
  return (value) => decode(value, allErrors)
}

const jsonEncoder = (schema: Schema.Constraint): Codec =>
  SchemaParser.encodeUnknownEffect(Schema.toCodecJson(schema as Schema.Codec<unknown>))

/** Each is compiled when first used, once for an action and all that is piped from it. */
export interface Codecs {
  readonly fields: () => ReadonlyMap<string, Field>
  readonly decodeInput: () => Codec
  readonly decodeInputJson: () => Codec
  readonly encodeInputJson: () => Codec
  readonly encodeOutputJson: () => Codec
}

export const makeCodecs = (input: Schema.Struct<Schema.Struct.Fields>, output: Schema.Constraint): Codecs => ({
  fields: once(() => fieldsOf(input)),
  decodeInput: once(() => decoder(input)),
  decodeInputJson: once(() => decoder(Schema.toCodecJson(input))),
  encodeInputJson: once(() => jsonEncoder(input)),
  encodeOutputJson: once(() => jsonEncoder(output)),
})

export interface Definition {
  readonly name: string
  readonly description: string | undefined
  readonly input: Schema.Struct<Schema.Struct.Fields>
  readonly output: Schema.Constraint
  readonly errors: ReadonlyArray<Schema.Constraint>
  readonly rules: ReadonlyArray<(input: unknown) => Step>
  /** With the policies around it. */
  readonly execute: (input: unknown) => Step
  readonly after: ((exit: Exit.Exit<unknown, unknown>, input: unknown) => Step) | undefined
  /** Services replaced for this action alone. */
  readonly overrides: Layer.Layer<never> | undefined
  readonly codecs: Codecs
}

export const TypeId = "~stagecraft/Action"

export const definitionOf = (action: { readonly [TypeId]: unknown }): Definition => {
  const definition = (action as { readonly [TypeId]?: Definition } | undefined)?.[TypeId]
  if (!definition) throw new TypeError(`Expected an action from Action.make, not ${typeof action}`)
  return definition
}
