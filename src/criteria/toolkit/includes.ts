/** The checked form of `includes`: a tree of relations, with each one's own criteria under keys that begin with `$`. */
import type { Plain } from "../../shared/plain.ts"
import type { Sort } from "./condition.ts"

export interface IncludeOptions {
  readonly $where?: Plain | undefined
  readonly $sort?: Sort | undefined
  /** For each parent. */
  readonly $limit?: number | undefined
  readonly $fields?: ReadonlyArray<string> | undefined
}

export type Includes = IncludeOptions & { readonly [relation: string]: unknown }

export const optionKeys: ReadonlyArray<string> = ["$where", "$sort", "$limit", "$fields"]

export const relationsIn = (includes: Includes): Array<readonly [name: string, below: Includes]> =>
  Object.entries(includes).filter(([key]) => !optionKeys.includes(key)) as Array<[string, Includes]>
