/** An action as a model sees it. */
import { Tool, type ToolJson } from "effect/ai/McpSchema"
import type { Definitions, JsonSchema } from "effect/JsonSchema"
import * as Predicate from "effect/Predicate"
import type * as Action from "../../../core/Action.ts"
import * as Adapter from "../../../core/Adapter.ts"
import { findNearest } from "../../../core/toolkit/input.ts"
import { getProperty, pickFields, readDefinitionName } from "../../shared/jsonSchema.ts"
import { nameArguments, nameTool } from "./names.ts"
import { portable } from "./portable.ts"

/** From an encoded result to the object that the tool's output schema describes. */
export type Structure = (value: unknown) => unknown

/** `wrap` makes the document's root from the schema. */
const makeDocument = (
  side: "input" | "output",
  original: JsonSchema,
  wrap = (schema: JsonSchema): JsonSchema => schema,
): JsonSchema => {
  const { $defs = {}, ...schema } = original as { readonly $defs?: Definitions }
  const resolve = ({ $ref }: JsonSchema): JsonSchema => {
    const definition = $defs[readDefinitionName($ref as string)]
    if (!definition) throw new Error(`The schema refers to ${String($ref)}, which it does not define`)
    return definition
  }
  return portable(wrap(schema), resolve, side)
}

/** Structured content is an object, so anything else stands under `value`, and a stream's items under `items`. */
const describeOutput = (output: Adapter.Description["output"]): { schema?: JsonSchema; structure: Structure } => {
  if (output.kind === "none" || output.kind === "bytes") return { structure: () => undefined }
  const isStream = output.kind === "stream"
  const plain = makeDocument("output", output.jsonSchema)
  if (!isStream && plain.type === "object") return { schema: plain, structure: (value) => value }
  const key = isStream ? "items" : "value"
  return {
    schema: makeDocument("output", output.jsonSchema, (schema) => ({
      type: "object",
      properties: { [key]: isStream ? { type: "array", items: schema } : schema },
      required: [key],
      additionalProperties: true,
    })),
    structure: (value) => ({ [key]: value }),
  }
}

export interface ActionTool {
  readonly tool: Tool
  readonly structure: Structure
  /** The name under which each field is listed. */
  readonly argumentNames: ReadonlyMap<string, string>
  /** The argument that holds the idempotency key, if the action needs one. A model cannot set a header. */
  readonly keyName: string | undefined
}

const keySchema = {
  type: "string",
  description: "A new UUID for each operation. Send the same one again to repeat a call whose outcome you did not get.",
}

const withKey = (input: JsonSchema, keyName: string | undefined): JsonSchema =>
  keyName === undefined
    ? input
    : {
        ...input,
        properties: { ...(input.properties as Definitions), [keyName]: keySchema },
        required: [...((input.required ?? []) as ReadonlyArray<string>), keyName],
      }

const nameKey = (taken: ReadonlyArray<string>, name = "idempotencyKey"): string =>
  taken.includes(name) ? nameKey(taken, `${name}_`) : name

export const findKey = (given: unknown, { keyName }: ActionTool): string | undefined => {
  const key = keyName !== undefined && Predicate.hasProperty(given, keyName) ? given[keyName] : undefined
  return typeof key === "string" || typeof key === "number" ? String(key) : undefined
}

const withNames = (input: JsonSchema, names: ActionTool["argumentNames"]): JsonSchema => ({
  ...input,
  properties: Object.fromEntries(Array.from(names, ([field, name]) => [name, getProperty(input, field)])),
  ...(Array.isArray(input.required) && { required: input.required.map((field: string) => names.get(field)) }),
})

/** A call's arguments under the names of the action's fields, which are taken too. */
export const toInput = (given: unknown, { argumentNames, keyName }: ActionTool): Readonly<Record<string, unknown>> => {
  const input: Record<string, unknown> = { ...(given as object | undefined) }
  if (keyName !== undefined) delete input[keyName]
  for (const [field, name] of argumentNames) {
    if (name === field || !Object.hasOwn(input, name)) continue
    input[field] = input[name]
    delete input[name]
  }
  return input
}

export const hasMisspelling = (input: object, { argumentNames }: ActionTool): boolean =>
  Object.keys(input).some((name) => !argumentNames.has(name) && findNearest(name, argumentNames.keys()) !== undefined)

export const makeTool = (action: Action.Any): ActionTool => {
  const { name, description, hints, input, output } = Adapter.describe(action)
  const { readOnly = false, destructive = !readOnly } = hints
  const fields = input.fields.filter(({ file }) => !file)
  const argumentNames = nameArguments(fields.map(({ name }) => name))
  const keyName = hints.idempotencyKeyRequired ? nameKey([...argumentNames].flat()) : undefined
  const { schema, structure } = describeOutput(output)
  const tool = new Tool({
    name: nameTool(name),
    description,
    inputSchema: makeDocument("input", input.jsonSchema, (all) =>
      withKey(withNames(pickFields(all, fields), argumentNames), keyName),
    ) as ToolJson,
    outputSchema: schema,
    annotations: {
      readOnlyHint: readOnly,
      destructiveHint: destructive,
      idempotentHint: readOnly,
      openWorldHint: true,
    },
  })
  return { tool, structure, argumentNames, keyName }
}
