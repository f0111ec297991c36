/** What our adapters need beyond `Adapter.describe`: the shapes by which text is read, and checks of what they can carry. */
import { memoize } from "effect/Function"
import type * as Schema from "effect/Schema"
import type * as Action from "../../Action.ts"
import type * as Adapter from "../../Adapter.ts"
import { getDefinition } from "../../internal/action/definition.ts"
import { describeField } from "../../internal/action/field.ts"
import {
  findFileInfo,
  holdsSecret,
  listMembers,
  type Property,
  type Shape,
  getShape,
} from "../../internal/input/shape.ts"

export { describeError } from "../../internal/action/describe.ts"
export { toJsonSchema } from "../../internal/action/jsonSchema.ts"
export { listMembers, type Shape, getShape, typeName } from "../../internal/input/shape.ts"

export interface ShapedField extends Adapter.Field {
  readonly shape: Shape
  /** It is made from the parameters that no other field takes, as criteria are. */
  readonly takesQuery: boolean
}

const shaped = (property: Property): ShapedField => ({
  ...describeField(property),
  shape: property.shape,
  takesQuery: property.fromQuery !== undefined,
})

/** The fields of `Adapter.describe`, each with its shape. */
export const listFields: (action: Action.Any) => ReadonlyArray<ShapedField> = memoize((action) =>
  [...getDefinition(action).codecs.fields().values()].filter(({ hidden }) => !hidden).map(shaped),
)

export const isStrict = (action: Action.Any): boolean => getDefinition(action).isStrict

/** The fields of an id that has several, in their order. */
export const listKeyFields = (action: Action.Any): ReadonlyArray<string> =>
  [...getDefinition(action).codecs.fields().values()]
    .flatMap(({ name, keyIndex }) => (keyIndex === undefined ? [] : [{ name, keyIndex }]))
    .sort((a, b) => a.keyIndex - b.keyIndex)
    .map(({ name }) => name)

/** The fields of an object. Any other shape has none. */
export const listNestedFields = (shape: Shape): ReadonlyArray<ShapedField> =>
  shape.kind === "object" ? [...shape.fields.values()].map(shaped) : []

export const getInputShape = (action: Action.Any): Shape => ({
  kind: "object",
  fields: getDefinition(action).codecs.fields(),
  rest: undefined,
})

/** An annotation that names a result in API docs. An `identifier` would also make it a reference in a tool's schema. */
export const docsNameKey = "stagecraft/docsName"

/** The `kind` of the output in `Adapter.describe`, without the code that makes JSON Schemas. */
export const getOutputKind = (action: Action.Any): Adapter.Description["output"]["kind"] => {
  const { streaming, hasResult } = getDefinition(action)
  if (streaming) return streaming.item ? "stream" : "bytes"
  return hasResult ? "value" : "none"
}

/** The shape of the result, or of one item of a stream. */
export const getOutputShape = (action: Action.Any): Shape =>
  getShape(getDefinition(action).streaming?.item ?? action.output)

/** Every field that takes a file or a stream, hidden ones too. */
export const listFileFields = (action: Action.Any): ReadonlyArray<Adapter.Field> =>
  [...getDefinition(action).codecs.fields().values()].filter(findFileInfo).map(describeField)

/** Where an action's JSON holds a `Redacted`: "input.NAME" and "error.NAME" for a field, "error" and "result" for the whole. */
export const listSecrets: (action: Action.Any) => ReadonlyArray<string> = memoize((action) => {
  const among = (part: string, fields: ReadonlyMap<string, Property>): Array<string> =>
    [...fields.values()].flatMap(({ name, secret }) => (secret ? `${part}.${name}` : []))
  const inError = (error: Schema.Constraint): Array<string> => {
    const fields = listMembers(getShape(error)).flatMap((shape) =>
      shape.kind === "object" ? among("error", shape.fields) : [],
    )
    return fields.length === 0 && holdsSecret(error.ast) ? ["error"] : fields
  }
  return [
    ...among("input", getDefinition(action).codecs.fields()),
    ...action.errors.flatMap(inError),
    ...(holdsSecret(action.output.ast) ? ["result"] : []),
  ]
})

/** For what carries one JSON value each way. */
export const assertNoStreams = (owner: string, actions: Iterable<Action.Any>): void => {
  for (const action of actions) {
    if (getDefinition(action).streaming)
      throw new TypeError(`${owner}: ${action.name} gives a stream, which cannot be carried here`)
  }
}

/** For adapters whose input is JSON alone. */
export const assertNoFiles = (owner: string, actions: Iterable<Action.Any>): void => {
  for (const action of actions) {
    const field = listFields(action).find(({ file, optional }) => file && !optional)
    if (field)
      throw new TypeError(`${owner}: ${action.name} needs a file as "${field.name}", which cannot be carried here`)
  }
}
