/** An action as a model sees it. */
import { Tool, type ToolJson } from "effect/ai/McpSchema"
import type { JsonSchema } from "effect/JsonSchema"
import type * as Action from "../../../core/Action.ts"
import * as Adapter from "../../../core/Adapter.ts"
import { Components, pickFields } from "../../shared/jsonSchema.ts"
import { toolNameOf } from "./names.ts"
import { portable } from "./portable.ts"

/** From an encoded result to the object that the tool's output schema describes. */
export type Structure = (value: unknown) => unknown

/** `wrap` makes the document's root from the schema. */
const documentOf = (
  side: "input" | "output",
  source: JsonSchema,
  wrap = (schema: JsonSchema): JsonSchema => schema,
): JsonSchema => {
  const components = new Components("#/$defs/")
  return portable(wrap(components.add(source)), (reference) => components.resolve(reference), side)
}

/** Structured content is an object, so anything else stands under `value`, and a stream's items under `items`. */
const outputOf = (output: Adapter.Description["output"]): { schema?: JsonSchema; structure: Structure } => {
  if (output.kind === "none" || output.kind === "bytes") return { structure: () => undefined }
  const isStream = output.kind === "stream"
  const plain = documentOf("output", output.jsonSchema)
  if (!isStream && plain.type === "object") return { schema: plain, structure: (value) => value }
  const key = isStream ? "items" : "value"
  return {
    schema: documentOf("output", output.jsonSchema, (schema) => ({
      type: "object",
      properties: { [key]: isStream ? { type: "array", items: schema } : schema },
      required: [key],
      additionalProperties: true,
    })),
    structure: (value) => ({ [key]: value }),
  }
}

export const toolOf = (action: Action.Any): { readonly tool: Tool; readonly structure: Structure } => {
  const { name, description, hints, input, output } = Adapter.describe(action)
  const { readOnly = false, destructive = !readOnly } = hints
  const fields = input.fields.filter(({ file }) => !file)
  const { schema, structure } = outputOf(output)
  const tool = new Tool({
    name: toolNameOf(name),
    description,
    inputSchema: documentOf("input", input.jsonSchema, (all) => pickFields(all, fields)) as ToolJson,
    outputSchema: schema,
    annotations: {
      readOnlyHint: readOnly,
      destructiveHint: destructive,
      idempotentHint: readOnly,
      openWorldHint: true,
    },
  })
  return { tool, structure }
}
