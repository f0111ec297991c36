import type * as Schema from "effect/Schema"
import { type FileInfo, findFileInfo, type Property } from "../input/shape.ts"

/** An input field that a caller outside may set. */
export interface Field {
  /** The field's key in the input. */
  readonly name: string
  /** The `description` annotation of its schema. */
  readonly description: string | undefined
  /** Whether a caller may leave it out. */
  readonly optional: boolean
  /** The JSON form of the value from `Input.withDefault`. Undefined if there is none, or if it is secret. */
  readonly default: Schema.Json | undefined
  /** Set for `Input.File`, a list of them, and `Input.Stream`. JSON and text cannot fill such a field. */
  readonly file: FileInfo | undefined
  /** It holds a `Redacted`, so keep it out of prompts, histories and logs. */
  readonly secret: boolean
}

export const describeField = (property: Property): Field => {
  const { name, description, optional, secret, fallback } = property
  return {
    name,
    description,
    optional,
    default: secret ? undefined : fallback?.(),
    file: findFileInfo(property),
    secret,
  }
}
