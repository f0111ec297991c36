/** What the parser keeps while it reads criteria: the issues, and the counts that the limits apply to. */
import type { Limits } from "../../core/Limits.ts"
import type { IssuePath, ReadContext } from "../../core/toolkit/input.ts"
import type { Link } from "../toolkit/model.ts"

/** Thrown, because past a limit nothing more is read. */
export class OverLimit {
  readonly path: IssuePath
  readonly message: string

  constructor(path: IssuePath, what: string, limits: Limits, name: keyof Limits) {
    this.path = path
    this.message = `More than ${limits[name]} ${what} (the limit "${name}")`
  }
}

export interface ParseContext extends ReadContext {
  readonly relations: Set<string>
  /** Where the rows that are being filtered are: an id of that place, and how many links lead to it. */
  trail: { readonly id: string; readonly links: number }
  /** How many such places there have been, which gives the next its id. */
  trails: number
  conditions: number
  values: number
}

export const makeParseContext = (limits: Limits): ParseContext => ({
  limits,
  issues: [],
  relations: new Set(),
  trail: { id: "", links: 0 },
  trails: 0,
  conditions: 0,
  values: 0,
})

export const addIssue = (path: IssuePath, message: string, { issues }: ReadContext): undefined =>
  void issues.push({ path, message })

export const countCondition = (path: IssuePath, context: ParseContext): void => {
  const { limits } = context
  context.conditions++
  if (context.conditions > limits.criteriaConditions)
    throw new OverLimit(path, "conditions", limits, "criteriaConditions")
}

export const checkPathLength = (links: number, path: IssuePath, { limits, trail }: ParseContext): void => {
  if (trail.links + links > limits.includeDepth)
    throw new OverLimit(path, "relations in a path", limits, "includeDepth")
}

/** Each is a join or a subquery. */
export const countRelations = (
  links: ReadonlyArray<Link>,
  path: IssuePath,
  { limits, relations, trail }: ParseContext,
): void => {
  let id = trail.id
  for (const { name, many } of links) {
    // Paths share a join to one row, but each link to many is a subquery of its own.
    id += `.${many ? relations.size : name}`
    relations.add(id)
  }
  if (relations.size > limits.criteriaRelations) throw new OverLimit(path, "relations", limits, "criteriaRelations")
}

/** Reads a filter or a sort of other rows, that are `links` away. */
export const within = <A>(links: number, context: ParseContext, read: () => A): A => {
  const { trail } = context
  context.trail = { id: `${trail.id}/${++context.trails}`, links: trail.links + links }
  const result = read()
  context.trail = trail
  return result
}

export const checkDepth = (depth: number, path: IssuePath, { limits }: ParseContext): void => {
  if (depth > limits.criteriaDepth) throw new OverLimit(path, "levels of conditions", limits, "criteriaDepth")
}
