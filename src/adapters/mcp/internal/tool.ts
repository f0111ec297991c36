/** An action as a model sees it. */
import { Tool, type ToolJson } from "effect/ai/McpSchema"
import type { JsonSchema } from "effect/JsonSchema"
import * as Schema from "effect/Schema"
import { type Definition, shownFields } from "../../../core/internal/action/definition.ts"
import { binaryOf } from "../../../core/internal/input/shape.ts"
import { Describer } from "../../shared/jsonSchema.ts"

/** From an encoded result to the object that the tool's output schema describes. */
export type Structure = (value: unknown) => unknown

const base = "#/$defs/"

const described = (describe: (describer: Describer) => JsonSchema): JsonSchema => {
  const describer = new Describer(base)
  const schema = describe(describer)
  const { definitions } = describer
  // Clients want to see the type at the top, not behind a reference.
  const root = typeof schema.$ref === "string" ? definitions[schema.$ref.slice(base.length)] : schema
  return { ...root, ...(Object.keys(definitions).length > 0 && { $defs: definitions }) }
}

/** Structured content is an object, so anything else stands under `value`, and a stream's items under `items`. */
const outputOf = ({ output, streaming, hasResult }: Definition): { schema?: JsonSchema; structure: Structure } => {
  if (!hasResult || (streaming && !streaming.item)) return { structure: () => undefined }
  const under = (key: string, schema: Schema.Constraint): ReturnType<typeof outputOf> => ({
    schema: described((describer) => describer.schema(Schema.Struct({ [key]: schema }))),
    structure: (value) => ({ [key]: value }),
  })
  if (streaming?.item) return under("items", Schema.Array(streaming.item))
  const schema = described((describer) => describer.schema(output))
  return schema.type === "object" ? { schema, structure: (value) => value } : under("value", output)
}

export const toolOf = (definition: Definition): { readonly tool: Tool; readonly structure: Structure } => {
  const { readOnly = false, destructive = !readOnly } = definition.hints
  const fields = shownFields(definition).filter((field) => !binaryOf(field))
  const { schema, structure } = outputOf(definition)
  const tool = new Tool({
    name: definition.name,
    description: definition.description,
    inputSchema: described((describer) => describer.object(definition, fields)) as ToolJson,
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
