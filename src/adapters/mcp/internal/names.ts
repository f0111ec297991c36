/** Names that OpenAI, Anthropic and Google all take. One that a host refuses costs it the whole list of tools. */
import { createHash } from "node:crypto"

const maxLength = 64

/** Ends in a hash of the original, so that it does not depend on the order of the others. */
const hashed = (name: string, original: string): string => {
  const suffix = `_${createHash("sha256").update(original).digest("hex").slice(0, 8)}`
  return name.slice(0, maxLength - suffix.length) + suffix
}

/** Letters, digits, `_` and `-`. An action's name already starts with a letter. */
export const nameTool = (action: string): string => {
  const name = action.replaceAll(".", "_")
  return name.length <= maxLength ? name : hashed(name, action)
}

const toPlainName = (field: string): string => field.replace(/\W/gu, "_").replace(/^(?=\d|$)/, "_")

/** Arguments' names by field: letters, digits and `_`, with no digit first. */
export const nameArguments = (fields: ReadonlyArray<string>): ReadonlyMap<string, string> =>
  new Map(
    fields.map((field) => {
      const name = toPlainName(field)
      const isShared = name !== field && fields.some((other) => other !== field && toPlainName(other) === name)
      return [field, isShared || name.length > maxLength ? hashed(name, field) : name]
    }),
  )

export const assertDistinctNames = (owner: string, actions: Iterable<string>): void => {
  const byTool = new Map<string, string>()
  for (const action of actions) {
    const tool = nameTool(action)
    const other = byTool.get(tool)
    if (other) throw new Error(`${owner}: "${other}" and "${action}" would both be the tool "${tool}"; rename one`)
    byTool.set(tool, action)
  }
}
