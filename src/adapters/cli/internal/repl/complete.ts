import type { Command } from "../../command.ts"
import { listFlags, listFlagChoices } from "../params.ts"
import { listWords } from "../tree.ts"

/** What may stand for the word that is being typed: a command's next word, one of its flags, or a flag's choice. */
export const complete = (commands: ReadonlyArray<Command>, line: string): [Array<string>, string] => {
  const typed = line
    .trimStart()
    .replace(/^\.?describe\s+/, "")
    .split(/\s+/)
  const last = typed.pop()!
  const before = typed.flatMap((word) => word.split("."))
  const offers = commands.flatMap((command) => {
    const words = listWords(command)
    if (!words.slice(0, before.length).every((word, index) => word === before[index])) return []
    if (before.length >= words.length) return listFlagChoices(command, typed.at(-1) ?? "") ?? listFlags(command)
    return last.includes(".") ? words.slice(before.length).join(".") : words[before.length]!
  })
  if (line.trimStart() === last) offers.push("list", "describe", "exit")
  return [[...new Set(offers)].filter((offer) => offer.startsWith(last)).map((offer) => `${offer} `), last]
}
