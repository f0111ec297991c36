/** Help pages, and messages about bad usage. */
import { styleText } from "node:util"
import * as CliOutput from "effect/cli/CliOutput"
import type { FlagDoc, HelpDoc } from "effect/cli/HelpDoc"
import * as Console from "effect/Console"
import * as Option from "effect/Option"

type Row = readonly [term: string, text: string]

const wrap = (text: string, width: number): Array<string> =>
  text.match(new RegExp(`\\S.{0,${width - 1}}(?=\\s|$)|\\S+`, "g")) ?? [""]

export const section = (title: string, rows: ReadonlyArray<Row>): string => {
  const width = Math.min(36, Math.max(0, ...rows.map(([term]) => term.length)))
  const indent = `\n${" ".repeat(width + 4)}`
  const room = Math.max(30, Math.min(process.stdout.columns || 100, 100) - width - 4)
  const lines = rows.map(([term, text]) =>
    `  ${term.padEnd(width)}${term.length > width ? indent : "  "}${wrap(text, room).join(indent)}`.trimEnd(),
  )
  return rows.length === 0 ? "" : [styleText("bold", title), ...lines].join("\n")
}

const builtIn = new Map<string, Row>([
  ["completions", ["--completions <shell>", "Print a completion script for bash, zsh, fish or powershell"]],
  ["log-level", ["--log-level <level>", "Log from this level up: debug, info, warn, error or none"]],
])

const flagRow = ({ name, aliases, type, description }: FlagDoc, isOwn: boolean): Row => {
  const long = type === "boolean" ? `--${isOwn ? "[no-]" : ""}${name}` : `--${name} <${type.replace(/^<|>$/g, "")}>`
  // The parser adds the choices, which the type shows already.
  const text = Option.getOrElse(description, () => "").replace(/ ?\(choices: .*\)$/, "")
  return [[...aliases, long].join(", "), text]
}

const format = (
  path: ReadonlyArray<string>,
  { description, args = [], flags, globalFlags = [], subcommands = [] }: HelpDoc,
): string => {
  const commands = subcommands.flatMap((group) => group.commands)
  const argumentRows = args.map(({ name, type, description }): Row => [
    `${name} <${type}>`,
    Option.getOrElse(description, () => ""),
  ])
  const placeholders = args.map(({ name, variadic, description }) => {
    const placeholder = variadic ? `${name}...` : name
    const isRequired = Option.exists(description, (text) => text.endsWith("(required)"))
    return isRequired ? `<${placeholder}>` : `[${placeholder}]`
  })
  return [
    description,
    `${styleText("bold", "Usage:")} ${[...path, ...(commands.length > 0 ? ["<command>"] : []), ...placeholders, "[flags]"].join(" ")}`,
    section(
      "Commands:",
      commands.map(({ name, description }) => [name, description]),
    ),
    section("Arguments:", argumentRows),
    section(
      "Flags:",
      flags.map((flag) => flagRow(flag, true)),
    ),
    section(
      "Flags of every command:",
      globalFlags
        .filter(({ name }) => !flags.some((own) => own.name === name))
        .map((flag) => builtIn.get(flag.name) ?? flagRow(flag, false)),
    ),
  ]
    .filter(Boolean)
    .join("\n\n")
}

/** Help that was asked for goes to stdout. A mistake gets its message on stderr, not a page of help. */
export const presenter: CliOutput.Presenter = {
  present: (event) => {
    if (event._tag === "Version") return Console.log(event.version)
    if (event._tag === "Help") return Console.log(format(event.commandPath, event.helpDoc))
    const messages = event.errors.map(CliOutput.defaultFormatter().formatCliError)
    return Console.error(`${messages.join("\n")}\n\nSee ${event.commandPath.join(" ")} --help`)
  },
}
