/** Following references, and finding the member of a union that reads a value. */
import * as Predicate from "effect/Predicate"
import { listUnmet } from "./compareChecks.ts"
import { pairByName } from "./findings.ts"
import { boundNames, type ByName, type Type } from "./format.ts"

/** The `types` of two snapshots: that whose code writes a value, and that whose code reads it. */
export interface Tables {
  readonly writer: ByName<Type>
  readonly reader: ByName<Type>
}

/** Gives true the first time that it is called with a pair. */
export const makeVisitor = (): ((left: object, right: object) => boolean) => {
  const seen = new Map<object, Set<object>>()
  return (left, right) => {
    const partners = seen.get(left) ?? new Set()
    if (partners.has(right)) return false
    seen.set(left, partners.add(right))
    return true
  }
}

const lookUp = ({ kind, name = "" }: Type, types: ByName<Type>): Type | undefined =>
  kind === "ref" ? types[name] : undefined

/** What a value may be. A union or a reference stays whole if it has checks or transformations of its own. */
export const listMembers = (type: Type, types: ByName<Type>, opened: ReadonlyArray<Type> = []): Array<Type> => {
  if (opened.includes(type)) return []
  const isWrapped = type.checks || type.decoded || boundNames.some((bound) => bound in type)
  const parts = isWrapped ? undefined : listParts(type, types)
  return parts ? parts.flatMap((part) => listMembers(part, types, [...opened, type])) : [type]
}

/** What a union or a reference stands for. */
export const listParts = (type: Type, types: ByName<Type>): ReadonlyArray<Type> | undefined => {
  const target = lookUp(type, types)
  if (target) return [target]
  return type.kind === "union" ? (type.of ?? []) : undefined
}

/** Whether two types are alike at every depth, whatever their references are called. */
export const isSame = (written: Type, read: Type, { writer, reader }: Tables): boolean => {
  const visit = makeVisitor()
  const pairs: Array<[unknown, unknown]> = [[written, read]]
  for (const [left, right] of pairs) {
    if (!Predicate.isObjectKeyword(left) || !Predicate.isObjectKeyword(right)) {
      if (left !== right) return false
    } else if (visit(left, right)) {
      const target = lookUp(left as Type, writer)
      for (const [key, ...values] of pairByName(left as ByName<unknown>, right as ByName<unknown>))
        pairs.push(target && key === "name" ? [target, lookUp(right as Type, reader)] : values)
    }
  }
  return true
}

const getJsonKind = ({ kind, value }: Type): string => {
  if (kind === "literal") return typeof value === "string" ? "text" : typeof value
  return kind === "time" ? "text" : kind
}

const isScalar = ({ kind, decoded }: Type): boolean => ["text", "number", "literal"].includes(kind) && !decoded

const hasManyKinds = ({ kind }: Type): boolean => kind === "any" || kind === "union" || kind === "ref"

/** False if their kinds, their values or a tag such as `_tag` keep the two apart. */
const isAkin = (written: Type, read: Type): boolean => {
  if (hasManyKinds(read)) return true
  // These would change some of its values, even if a later member takes them all.
  if (hasManyKinds(written)) return read.decoded !== undefined || ["object", "list", "time"].includes(read.kind)
  if (read.kind === "literal") return written.value === read.value
  if (getJsonKind(written) !== getJsonKind(read)) return false
  return pairByName(written.fields, read.fields).every(
    ([, left, right]) => left?.kind !== "literal" || right?.kind !== "literal" || left.value === right.value,
  )
}

const hasRequiredFields = (written: Type, read: Type): boolean =>
  hasManyKinds(written) ||
  written.records !== undefined ||
  pairByName(written.fields, read.fields).every(([, given, wanted]) => given || wanted?.optional)

/**
 * The member that gets the values of `written`. The first that fits wins, even if it then drops fields. So one is
 * passed over only if it took the same values before, as one of the `earlier` members.
 */
export const findReader = (
  written: Type,
  earlier: ReadonlyArray<Type>,
  readers: ReadonlyArray<Type>,
  tables: Tables,
): Type | undefined => {
  const akin = readers.filter((read) => isAkin(written, read))
  if (akin.length <= 1) return akin[0]
  if (akin.every(isScalar))
    return (
      akin.find((read) => isSame(written, read, tables)) ??
      akin.find((read) => listUnmet(read, written).length === 0) ??
      akin[0]
    )
  const rivals = akin.filter((read) => hasRequiredFields(written, read))
  const isNew = (read: Type): boolean => !earlier.some((other) => isSame(other, read, tables))
  return rivals.find(isNew) ?? rivals.at(-1)
}
