/** What criteria may name: a row's columns and relations, read from its schema. */
import type { NonEmptyReadonlyArray } from "effect/Array"
import { memoize } from "effect/Function"
import * as SchemaAST from "effect/SchemaAST"
import { type Column, isComparable, makeColumn } from "../../core/toolkit/columns/column.ts"
import { once } from "../../shared/once.ts"

export interface Link {
  readonly name: string
  readonly many: boolean
  /** A required struct is part of its row. An optional one is a relation, there only when included. */
  readonly embedded: boolean
  readonly target: () => Model
}

export type Use = "where" | "sort"

export type Allowed = { readonly [K in Use | "includes" | "search"]?: ReadonlyArray<string> | undefined }

export interface Model {
  /** A resource's. It tells the cursors of two lists apart. */
  readonly name?: string
  /** The columns of the id, which break ties in every sort. */
  readonly key: ReadonlyArray<Column>
  readonly columns: ReadonlyMap<string, Column>
  readonly links: ReadonlyMap<string, Link>
  readonly allowed: Allowed
}

/** A column, and the to-one links that lead to it. */
export interface Target {
  readonly links: ReadonlyArray<Link>
  readonly column: Column
}

const structIn = (ast: SchemaAST.AST, many = false): { struct: SchemaAST.Objects; many: boolean } | undefined => {
  switch (ast._tag) {
    case "Objects":
      return ast.propertySignatures.length > 0 && !ast.encoding ? { struct: ast, many } : undefined
    case "Suspend":
      return structIn(ast.thunk(), many)
    case "Arrays":
      return !many && ast.rest[0] && !ast.encoding ? structIn(ast.rest[0], true) : undefined
    case "Union": {
      const [only, other] = ast.types.filter(({ _tag }) => _tag !== "Null" && _tag !== "Undefined")
      return only && !other ? structIn(only, many) : undefined
    }
    case "Declaration":
      // A Schema class is a declaration that is encoded as its struct.
      return ast.encoding && structIn(ast.encoding[0].to, many)
    default:
      return undefined
  }
}

const getNestedModel = memoize((struct: SchemaAST.AST): Model => makeModel(struct))

export const makeModel = (ast: SchemaAST.AST, id?: string | ReadonlyArray<string>, allowed: Allowed = {}): Model => {
  const columns = new Map<string, Column>()
  const links = new Map<string, Link>()
  for (const { name: key, type } of structIn(ast)?.struct.propertySignatures ?? []) {
    const name = String(key)
    const inner = structIn(type)
    const embedded = !SchemaAST.isOptional(type)
    if (!inner || embedded) columns.set(name, makeColumn(name, type))
    if (!inner) continue
    const { struct, many } = inner
    const target = once(() => getNestedModel(struct))
    links.set(name, { name, many, embedded, target })
  }
  const key = [id ?? (columns.has("id") ? "id" : "_id")].flat().map((name) => columns.get(name))
  return { key: key.includes(undefined) ? [] : (key as Array<Column>), columns, links, allowed }
}

/** For a name in criteria that have been checked. */
export const getRelatedModel = (model: Model, name: string): Model => {
  const link = model.links.get(name)
  if (!link) throw new TypeError(`Unknown relation "${name}"`)
  return link.target()
}

export const includable = (model: Model, name: string): Link | undefined => {
  const link = model.links.get(name)
  return link && !link.embedded && (model.allowed.includes?.includes(name) ?? true) ? link : undefined
}

/** A list can be filtered by what it holds, but not sorted by. Nor can bytes other than an id's, as they may be a whole file. */
const isUsable = ({ key }: Model, column: Column, use: Use | undefined): boolean => {
  if (use !== "sort") return isComparable(column) || column.item !== undefined
  return column.kind === "bytes" ? key.includes(column) : isComparable(column)
}

/** The to-one link with which a dotted path begins. With `mustBeIncludable`, a relation has to be open to callers. */
const firstLink = (model: Model, path: string, mustBeIncludable = false): Link | undefined => {
  const dot = path.indexOf(".")
  const link = dot < 0 ? undefined : model.links.get(path.slice(0, dot))
  return !link || link.many || (mustBeIncludable && !link.embedded && !includable(model, link.name)) ? undefined : link
}

/** With `use`, only what each model on the way allows a caller. */
export const resolve = (model: Model, path: string, use?: Use): Target | undefined => {
  const listed = use && model.allowed[use]
  if (listed && !listed.includes(path)) return undefined
  const column = model.columns.get(path)
  if (column) return isUsable(model, column, use) ? { links: [], column } : undefined
  const link = firstLink(model, path, use && !listed)
  const rest = link && resolve(link.target(), path.slice(link.name.length + 1), use)
  return rest && { links: [link, ...rest.links], column: rest.column }
}

/** The links that lead to a list of rows: to-one links, and then the to-many one. `use` is as for `resolve`. */
export const resolveMany = (model: Model, path: string, use?: "where"): NonEmptyReadonlyArray<Link> | undefined => {
  const listed = use && model.allowed.where
  const [name = "", ...further] = path.split(".")
  const link = model.links.get(name)
  if (!link || link.many !== (further.length === 0)) return undefined
  if (listed ? !listed.includes(path) : use && !link.embedded && !includable(model, name)) return undefined
  const rest = link.many ? [] : resolveMany(link.target(), further.join("."), use)
  return rest && [link, ...rest]
}

/** The fields that a caller may use, for messages and API docs. Dotted paths appear only where they are listed. */
export const usable = (model: Model, use: Use): ReadonlyArray<string> =>
  model.allowed[use] ??
  [...model.columns.values()].filter((column) => isUsable(model, column, use)).map(({ name }) => name)

/** The same, of the row in which a wrong path ends. */
export const usableNear = (model: Model, path: string, use: Use): ReadonlyArray<string> => {
  const link = model.allowed[use] ? undefined : firstLink(model, path, true)
  return link
    ? usableNear(link.target(), path.slice(link.name.length + 1), use).map((name) => `${link.name}.${name}`)
    : usable(model, use)
}

export const listRelations = (model: Model): Array<string> =>
  [...model.links.keys()].filter((name) => includable(model, name))

/** Those whose rows a caller may count. */
export const listManyRelations = (model: Model): Array<string> =>
  listRelations(model).filter((name) => model.links.get(name)?.many)

/** The paths that a caller may filter by, each with its kind in words. */
export const listFilters = (model: Model): Array<{ path: string; kind: string }> =>
  usable(model, "where").flatMap((path) => {
    const column = resolve(model, path)?.column
    return column ? { path, kind: column.item ? `list of ${column.item.kind}` : column.kind } : []
  })

/** The relations to many that a caller may filter through. */
export const listQuantified = (model: Model): Array<string> =>
  (model.allowed.where ?? [...model.links.keys()]).filter((path) => resolveMany(model, path, "where"))
