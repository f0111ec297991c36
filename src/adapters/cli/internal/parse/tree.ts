/** Dotted names as nested commands. */
import * as CliCommand from "effect/cli/Command"
import type * as Effect from "effect/Effect"
import type { Command } from "../../command.ts"
import { kebab } from "./names.ts"
import { makeParams } from "./params.ts"

export type Pairs = ReadonlyArray<readonly [key: string, value: string]>
type Handler<E, R> = (command: Command, text: Pairs) => Effect.Effect<void, E, R>
type Tree<E, R> = CliCommand.Command<string, unknown, {}, E, R>

export const listWords = ({ action }: Command): Array<string> => action.name.split(".").map(kebab)

const leaf = <E, R>(name: string, command: Command, handle: Handler<E, R>, typed: ReadonlyArray<string>): Tree<E, R> =>
  CliCommand.make(name, makeParams(command, typed), (values) =>
    handle(
      command,
      Object.entries(values).flatMap(([key, texts]) => texts.map((text) => [key, text] as const)),
    ),
  ).pipe(CliCommand.withDescription(command.action.description ?? "")) as Tree<E, R>

/** The commands whose names share their first `depth` words, one for each next word. `typed` has the dotted flags in use. */
export const subcommands = <E, R>(
  commands: ReadonlyArray<Command>,
  handle: Handler<E, R>,
  typed: ReadonlyArray<string>,
  depth = 0,
): Array<Tree<E, R>> =>
  [...Map.groupBy(commands, (command) => listWords(command)[depth]!)].map(([word, group]) => {
    const [own, twin] = group.filter((command) => listWords(command).length === depth + 1)
    if (own && twin) throw new Error(`${own.action.name} and ${twin.action.name} would be the same command`)
    const children = subcommands(
      group.filter((command) => command !== own),
      handle,
      typed,
      depth + 1,
    )
    const self = own
      ? leaf(word, own, handle, typed)
      : CliCommand.make(word).pipe(CliCommand.withDescription(children.map((child) => child.name).join(", ")))
    return (children.length > 0 ? CliCommand.withSubcommands(self as Tree<E, R>, children) : self) as Tree<E, R>
  })
