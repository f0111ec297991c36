import type * as Action from "../../core/Action.ts"
import { findTwinFlags } from "./internal/parse/names.ts"

/** The options of `Cli.command`. */
export interface CommandOptions<Field extends string = string> {
  /** Fields that are given by position, in this order. Only the last may be a list. */
  readonly arguments?: ReadonlyArray<Field> | undefined
  /** One-letter flags, by field. */
  readonly short?: { readonly [K in Field]?: string } | undefined
  /** Shows the input and asks before it runs. Where there is no terminal to ask on, the command needs `--yes`. */
  readonly confirm?: boolean | undefined
  /**
   * Prints a success in place of JSON or a table; undefined prints nothing.
   * It gets the body: the encoded result, after the ResponseHandler.
   */
  readonly print?: ((body: unknown) => string | undefined) | undefined
}

/** An action with the options of its command line, from `Cli.command`. */
export interface Command<T extends Action.Any = Action.Any> extends CommandOptions {
  /** The action that the command runs. */
  readonly action: T
}

/** Gives an action positional arguments, short flags, a confirmation or a printer. An action that needs none is listed as it is. */
export const command = <T extends Action.Any>(
  action: T,
  options: CommandOptions<keyof T["input"]["fields"] & string>,
): Command<T> => {
  const twin = findTwinFlags([], options.short ?? {})
  if (twin) throw new TypeError(`Cli.command(${action.name}): ${twin}`)
  return { ...options, action }
}
