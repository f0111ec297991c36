/**
 * The parser takes a word such as `0` or `no` after a switch for its value. In `remove --dry-run 0 1 2` that would
 * turn the switch off and lose an id, so the switch gets its value spelled out before the parser sees it.
 */
import { listFields, listMembers, type Shape } from "../../../../core/toolkit/actions/describe.ts"
import type { Command } from "../../command.ts"
import { classifyFlags, isOnly } from "./params.ts"
import { listWords } from "./tree.ts"

const builtInSwitches = ["json", "yes", "help", "h", "version", "v"]

/** `true` and `false` are always the switch's. */
const mayBeArgument = (word: string | undefined): boolean => /^(0|1|y|n|yes|no|on|off)$/.test(word ?? "")

interface Word {
  readonly text: string
  /** Set after a switch: where that stands, and its words with the value spelled out. */
  readonly after?: { readonly index: number; readonly spelledOut: ReadonlyArray<string> }
}

/** The words that are neither a flag nor plainly a flag's value. */
const listBareWords = (command: Command, args: ReadonlyArray<string>): Array<Word> => {
  const kinds = classifyFlags(command)
  const isSwitch = (name: string): boolean =>
    kinds.has(name) ? kinds.get(name) === "switch" : builtInSwitches.includes(name)
  const words: Array<Word> = []
  let taken = -1
  for (const [index, arg] of args.entries()) {
    if (index === taken) continue
    if (arg === "--") return [...words, ...args.slice(index + 1).map((text) => ({ text }))]
    if (!/^-(-|[A-Za-z])/.test(arg)) {
      words.push({ text: arg })
      continue
    }
    if (arg.includes("=")) continue
    // Of several letters after one dash, only the last can have a value.
    const name = arg.startsWith("--") ? arg.slice(2) : arg.slice(-1)
    const isNegated = !kinds.has(name) && name.startsWith("no-") && isSwitch(name.slice(3))
    const next = args[index + 1] ?? ""
    if (!isNegated && !isSwitch(name)) {
      taken = index + 1
    } else if (mayBeArgument(next)) {
      taken = index + 1
      const spelledOut = isNegated ? [`--${name.slice(3)}=false`] : [arg, "true"]
      words.push({ text: next, after: { index, spelledOut } })
    } else if (next === "true" || next === "false") {
      taken = index + 1
    }
  }
  return words
}

const takesOnlyNumbers = (shape: Shape): boolean =>
  listMembers(shape).every((member) =>
    member.kind === "list"
      ? takesOnlyNumbers(member.rest)
      : ["integer", "number", "bigint", "null"].includes(member.kind),
  )

/** Undefined if the line is not for this command. */
const argumentsAfterSwitches = (command: Command, args: ReadonlyArray<string>): Array<Word> | undefined => {
  const path = listWords(command)
  if (!path.every((word) => args.includes(word))) return undefined
  const words = listBareWords(command, args)
  const last = words.findIndex(({ text }) => text === path.at(-1))
  const rest = words.slice(last + 1)
  const named = words.slice(0, last + 1).filter(({ text, after }) => !after || path.includes(text))
  if (named.map(({ text }) => text).join(" ") !== path.join(" ")) return undefined

  const fields = listFields(command.action).filter(({ name }) => command.arguments?.includes(name))
  const given = rest.filter(({ after }) => !after).length
  const hasList = fields.some(({ shape }) => isOnly(shape, "list"))
  const lacksRequired = given < fields.filter(({ optional }) => !optional).length
  // In `deploy prod --force no`, the word answers the switch, though an optional note could take it.
  const fits = ({ text }: Word): boolean =>
    /^\d$/.test(text)
      ? hasList || given < fields.length
      : (hasList || lacksRequired) && !fields.every(({ shape }) => takesOnlyNumbers(shape))
  return [...named, ...rest.filter(fits)]
}

/** A switch keeps such a word only where no argument could take it. */
export const spellOutSwitches = (
  commands: ReadonlyArray<Command>,
  args: ReadonlyArray<string>,
): ReadonlyArray<string> => {
  if (!args.some(mayBeArgument)) return args
  for (const command of commands.toSorted((a, b) => listWords(b).length - listWords(a).length)) {
    const words = argumentsAfterSwitches(command, args)
    if (words)
      return args.flatMap((arg, index) => words.find(({ after }) => after?.index === index)?.after?.spelledOut ?? arg)
  }
  return args
}
