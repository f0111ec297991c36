/** Where a list or a struct has its values, so that a time or an id inside one is stored as such. */
import { memoize } from "effect/Function"
import * as Schema from "effect/Schema"
import * as SchemaAST from "effect/SchemaAST"
import { type Column, makeColumn } from "../../../../core/toolkit/columns/column.ts"
import { once } from "../../../../shared/once.ts"

export interface Part {
  /** The value as if it were a column. */
  readonly column: Column
  /** Whether JSON has its form. */
  readonly fits: (json: unknown) => boolean
  readonly getLayout: () => Layout
}

export interface Struct {
  readonly is: "struct"
  readonly fields: ReadonlyMap<string, Part>
  /** For a record. Without it, other keys belong to other programs. */
  readonly rest: Part | undefined
}

export interface List {
  readonly is: "list"
  readonly getItem: (index: number, length: number) => Part
}

type Layout =
  | { readonly is: "scalar" | "any" }
  | { readonly is: "union"; readonly members: ReadonlyArray<Part> }
  | Struct
  | List

const readLayout = (ast: SchemaAST.AST): Layout => {
  const encoded = ast.encoding?.at(-1)?.to
  if (encoded) return { is: "union", members: [getPart(encoded)] }
  switch (ast._tag) {
    case "Suspend":
      return { is: "union", members: [getPart(ast.thunk())] }
    case "Union":
      return { is: "union", members: ast.types.filter(({ _tag }) => !/^(Null|Undefined)$/.test(_tag)).map(getPart) }
    case "Objects": {
      const fields = new Map(ast.propertySignatures.map(({ name, type }) => [String(name), getPart(type)]))
      const [rest] = ast.indexSignatures
      return fields.size > 0 || rest ? { is: "struct", fields, rest: rest && getPart(rest.type) } : { is: "any" }
    }
    case "Arrays": {
      const [rest = SchemaAST.unknown, ...trailing] = ast.rest
      const getItem: List["getItem"] = (index, length) =>
        getPart(ast.elements[index] ?? trailing[index - length + trailing.length] ?? rest)
      return { is: "list", getItem }
    }
    default:
      return { is: "any" }
  }
}

export const getPart: (ast: SchemaAST.AST) => Part = memoize((ast) => {
  const column = makeColumn("", ast)
  const getGuard = once(() => Schema.is(Schema.toEncoded(Schema.toCodecJson(column.schema))))
  return {
    column,
    fits: (json) => getGuard()(json),
    getLayout: once(() => (column.kind === "json" ? readLayout(ast) : { is: "scalar" })),
  }
})
