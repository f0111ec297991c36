/** Tool names that OpenAI, Anthropic and Google all take: letters, digits, `_` and `-`, and at most 64 of them. */
import { createHash } from "node:crypto"

const maxLength = 64

/** A name that is cut ends in a hash of the whole, so that it does not depend on the other tools. */
export const toolNameOf = (action: string): string => {
  const name = action.replaceAll(".", "_")
  if (name.length <= maxLength) return name
  const suffix = `_${createHash("sha256").update(action).digest("hex").slice(0, 8)}`
  return name.slice(0, maxLength - suffix.length) + suffix
}

export const assertDistinctNames = (owner: string, actions: Iterable<string>): void => {
  const byTool = new Map<string, string>()
  for (const action of actions) {
    const tool = toolNameOf(action)
    const other = byTool.get(tool)
    if (other) throw new Error(`${owner}: "${other}" and "${action}" would both be the tool "${tool}"; rename one`)
    byTool.set(tool, action)
  }
}
