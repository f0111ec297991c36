/** Hides what is `Redacted` from an operator. `secrets` is as `listSecrets` gives it. */
import type * as Schema from "effect/Schema"

const hidden = "<redacted>"

const masked = (json: Schema.JsonObject, isSecret: (name: string) => boolean): Schema.JsonObject =>
  Object.fromEntries(Object.entries(json).map(([name, value]) => [name, isSecret(name) ? hidden : value]))

export const maskedInput = (input: Schema.JsonObject, secrets: ReadonlyArray<string>): Schema.JsonObject =>
  masked(input, (name) => secrets.includes(`input.${name}`))

export const maskedResult = (result: Schema.Json, secrets: ReadonlyArray<string>): Schema.Json =>
  secrets.includes("result") ? hidden : result

/** Without `secrets`, any field may be one. */
export const maskedError = (error: Schema.JsonObject, secrets: ReadonlyArray<string> | undefined): Schema.JsonObject =>
  masked(error, (name) => (!secrets || secrets.includes("error") ? name !== "_tag" : secrets.includes(`error.${name}`)))
