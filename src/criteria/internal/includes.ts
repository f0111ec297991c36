/** Checks a caller's `includes`, in any of their forms, and makes one tree of them. */
import * as Record from "effect/Record"
import { type IssuePath, quote } from "../../core/toolkit/input.ts"
import { isPlain } from "../../shared/plain.ts"
import { optionKeys } from "../toolkit/includes.ts"
import { includable, type Link, type Model, listRelations } from "../toolkit/model.ts"
import { addIssue, OverLimit, type ParseContext, within } from "./context.ts"
import { readWholeNumber, readFields, readSort } from "./parts.ts"
import { readWhere } from "./where.ts"

type Tree = Record<string, unknown>

const readOption = (link: Link, key: string, raw: unknown, path: IssuePath, context: ParseContext): unknown => {
  const model = link.target()
  if (key === "$fields") return readFields(model, raw, path, context)
  if (key === "$where") return within(0, context, () => readWhere(model, raw, 1, path, context))
  if (!link.many) return addIssue(path, `${key} is for a relation to many rows, and ${link.name} is not one`, context)
  if (key === "$sort") return within(0, context, () => readSort(model, raw, path, context))
  return Math.min(readWholeNumber(raw, path, context) || context.limits.pageSize, context.limits.maxPageSize)
}

/** `via` is the relation that has led to `model`. */
export const readIncludes = (
  model: Model,
  via: Link | undefined,
  raw: unknown,
  tree: Tree,
  path: IssuePath,
  context: ParseContext,
  lists = 0,
): void => {
  const { limits } = context
  if (Array.isArray(raw)) {
    if (lists >= limits.depth) throw new OverLimit(path, "levels of lists", limits, "depth")
    for (const item of raw) readIncludes(model, via, item, tree, path, context, lists + 1)
    return
  }
  if (typeof raw !== "string" && !isPlain(raw)) return addIssue(path, "Expected the name of a relation", context)
  for (const [key, below] of typeof raw === "string" ? [[raw, true] as const] : Object.entries(raw)) {
    if (via && optionKeys.includes(key)) {
      if (key in tree) addIssue([...path, key], "Given twice", context)
      // A filter that is undefined is refused, as it would let every row through.
      else if (below !== undefined || key === "$where") tree[key] = readOption(via, key, below, [...path, key], context)
      continue
    }
    const dot = key.indexOf(".")
    const name = dot < 0 ? key : key.slice(0, dot)
    const link = includable(model, name)
    if (!link) {
      const known =
        via && name.startsWith("$")
          ? `option ${quote(name)}; there is ${optionKeys.join(", ")}`
          : `relation ${quote(name)}; there is ${listRelations(model).join(", ") || "none"}`
      addIssue(path, `Unknown ${known}`, context)
      continue
    }
    if (path.length > limits.includeDepth) throw new OverLimit(path, "levels of includes", limits, "includeDepth")
    if (!Object.hasOwn(tree, name)) Record.assignProperty(tree, name, {})
    const inner = dot < 0 ? below : { [key.slice(dot + 1)]: below }
    if (inner !== true) readIncludes(link.target(), link, inner, tree[name] as Tree, [...path, name], context)
  }
}
