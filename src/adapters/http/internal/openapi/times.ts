/** Schema describes a time as any string. Its shape knows better. */
import type { JsonSchema } from "effect/JsonSchema"
import { listMembers, type Shape } from "../../../../core/toolkit/actions/describe.ts"
import { readDefinitionName } from "../../../shared/jsonSchema.ts"

interface Node {
  format?: string
  readonly $ref?: string
  readonly $defs?: Record<string, Node>
  readonly type?: string
  readonly enum?: ReadonlyArray<unknown>
  readonly anyOf?: ReadonlyArray<Node>
  readonly oneOf?: ReadonlyArray<Node>
  readonly items?: Node | boolean
  readonly prefixItems?: ReadonlyArray<Node>
  readonly properties?: Record<string, Node>
  readonly additionalProperties?: Node | boolean
}

type ObjectShape = Extract<Shape, { kind: "object" }>

/** Tells the members of a union apart, by their keys and their tags. */
const describes = ({ properties = {} }: Node, { fields }: ObjectShape): boolean =>
  Object.entries(properties).every(([name, { enum: values }]) => {
    const field = fields.get(name)
    const members = field && listMembers(field.shape)
    return members && (!values || members.some((member) => member.kind !== "literal" || values.includes(member.value)))
  })

/** A copy with `format: "date-time"` on each string that can only be a time. */
export const markTimes = (original: JsonSchema, shape: Shape): JsonSchema => {
  // Through text, so that no two places share a node.
  const root = JSON.parse(JSON.stringify(original)) as Node
  const seen = new Set<Node>()
  const visit = (node: Node | boolean | undefined, shapes: ReadonlyArray<Shape>): void => {
    if (typeof node !== "object" || seen.has(node)) return
    seen.add(node)
    const members = shapes.flatMap(listMembers)
    const has = (kind: Shape["kind"]): boolean => members.some((member) => member.kind === kind)
    if (node.type === "string" && !node.enum && has("time") && !has("text") && !has("bigint"))
      node.format ??= "date-time"
    if (node.$ref) visit(root.$defs?.[readDefinitionName(node.$ref)], members)
    for (const member of node.anyOf ?? node.oneOf ?? []) visit(member, members)

    const lists = members.filter((member) => member.kind === "list")
    const listItems = (index: number): Array<Shape> => lists.map(({ elements, rest }) => elements[index] ?? rest)
    node.prefixItems?.forEach((item, index) => visit(item, listItems(index)))
    visit(node.items, listItems(Infinity))

    const objects = members.filter((member) => member.kind === "object").filter((member) => describes(node, member))
    const listValues = (name: string): Array<Shape> => objects.flatMap(({ fields }) => fields.get(name)?.shape ?? [])
    for (const [name, property] of Object.entries(node.properties ?? {})) visit(property, listValues(name))
    const others = objects.flatMap(({ rest }) => rest ?? [])
    visit(node.additionalProperties, others)
  }
  visit(root, [shape])
  return root as JsonSchema
}
