import * as Arr from "effect/Array"
import * as Str from "effect/String"
import type { Command } from "../../command.ts"
import { listFlags, listFlagChoices } from "../parse/params.ts"
import { listWords } from "../parse/tree.ts"

/** What may stand for the word that is being typed: a command's next word, one of its flags, or a flag's choice. */
export const complete = (commands: ReadonlyArray<Command>, line: string): [Array<string>, string] => {
  const text = line.trimStart().replace(/^\.?describe\s+/, "")
  const [typed, last] = Arr.unappend(Str.split(text, /\s+/))
  const before = typed.flatMap((word) => word.split("."))
  const offers = commands.flatMap((command) => {
    const words = listWords(command)
    if (!words.slice(0, before.length).every((word, index) => word === before[index])) return []
    if (before.length >= words.length) return listFlagChoices(command, typed.at(-1) ?? "") ?? listFlags(command)
    const rest = words.slice(before.length)
    return last.includes(".") ? rest.join(".") : rest.slice(0, 1)
  })
  if (line.trimStart() === last) offers.push("list", "describe", "exit")
  return [[...new Set(offers)].filter((offer) => offer.startsWith(last)).map((offer) => `${offer} `), last]
}
