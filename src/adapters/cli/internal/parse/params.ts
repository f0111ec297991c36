/** Flags and arguments from an action's input. All are taken as text: the core reads and checks them. */
import * as Argument from "effect/cli/Argument"
import * as Flag from "effect/cli/Flag"
import * as Param from "effect/cli/Param"
import * as Primitive from "effect/cli/Primitive"
import * as Effect from "effect/Effect"
import * as Option from "effect/Option"
import {
  listFields,
  listMembers,
  listNestedFields,
  type Shape,
  type ShapedField,
  typeName,
} from "../../../../core/toolkit/actions/describe.ts"
import type { Command } from "../../command.ts"
import { findTwinFlags, kebab } from "./names.ts"

/** By the key that the core reads the values under. */
type Params = Record<string, Param.Param<Param.ParamKind, ReadonlyArray<string>>>

// The parser lets a Boolean stand without a value and gives it --no-x. The text itself goes on unread.
const booleanText = Object.create(Primitive.String, { _tag: { value: "Boolean" } }) as Primitive.Primitive<string>

export const isOnly = (shape: Shape, kind: Shape["kind"]): boolean => {
  const members = listMembers(shape).filter((member) => member.kind !== "null")
  return members.length > 0 && members.every((member) => member.kind === kind)
}

/** The words that a value can be, where there is a list of them. */
const listChoices = (shape: Shape): ReadonlyArray<string> | undefined => {
  const members = listMembers(shape)
    .flatMap((member) => (member.kind === "list" ? listMembers(member.rest) : member))
    .filter(({ kind }) => kind !== "null")
  const words = members.flatMap((member) => (member.kind === "literal" ? String(member.value) : []))
  return words.length > 0 && words.length === members.length ? words : undefined
}

/** The parser completes a choice's words. The text itself goes on unread, for the core to check. */
const makePrimitive = ({ shape }: ShapedField): Primitive.Primitive<string> => {
  const choices = listChoices(shape)?.map((word) => [word, word] as const)
  if (!choices) return Primitive.String
  return Object.create(Primitive.Choice(choices), { parse: { value: Effect.succeed } }) as Primitive.Primitive<string>
}

const nameType = ({ file, shape }: ShapedField): string => {
  if (!file) return typeName(shape)
  if (file.kind === "stream") return "path | -"
  return file.many ? "path[]" : "path"
}

const writeHelp = (field: ShapedField, required: boolean): string => {
  const fallback = field.default === undefined ? "" : `(default: ${JSON.stringify(field.default)})`
  return [field.description, required ? "(required)" : fallback].filter(Boolean).join(" ")
}

/** The fields of one name in the members of a union share a flag. */
const merge = (first: ShapedField, second: ShapedField): ShapedField => ({
  ...first,
  shape: { kind: "union", members: [...listMembers(first.shape), ...listMembers(second.shape)] },
})

const listAlternatives = ({ shape }: ShapedField): ReadonlyArray<Shape> =>
  shape.kind === "union" ? shape.members : [shape]

const listChildren = (field: ShapedField): Array<ShapedField> => {
  const nested = field.takesQuery ? [] : listAlternatives(field).flatMap(listNestedFields)
  return Array.from(Map.groupBy(nested, ({ name }) => name).values(), (fields) => fields.reduce(merge))
}

const makeFlags = (
  field: ShapedField,
  key: string,
  required: boolean,
  short?: string,
): Array<[string, Params[string]]> => {
  const children = listChildren(field)
  const isBoolean = isOnly(field.shape, "boolean")
  const flag = Param.makeSingle({
    kind: Param.flagKind,
    name: kebab(key),
    primitiveType: isBoolean ? booleanText : makePrimitive(field),
    typeName: isBoolean ? undefined : nameType(field),
    description: Option.some(writeHelp(field, required && children.length === 0)),
    aliases: short === undefined ? [] : [short],
  })
  return [
    [key, Flag.atLeast(flag, 0)],
    ...children.flatMap((child) =>
      makeFlags(child, `${key}.${child.name}`, required && listAlternatives(field).length === 1 && !child.optional),
    ),
  ]
}

const makeArgument = (field: ShapedField): Params[string] =>
  Param.makeSingle({ kind: Param.argumentKind, name: kebab(field.name), primitiveType: makePrimitive(field) }).pipe(
    Argument.withMetavar(nameType(field)),
    Argument.withDescription(writeHelp(field, !field.optional)),
    (text) =>
      isOnly(field.shape, "list") ? Argument.variadic(text) : Argument.map(Argument.optional(text), Option.toArray),
  )

/** The keys that the words of a dotted flag stand for. Those of a record stay as they were typed. */
const findKeys = (shapes: ReadonlyArray<Shape>, [word, ...rest]: ReadonlyArray<string>): Array<string> | undefined => {
  if (word === undefined) return []
  const steps = shapes.flatMap(listMembers).flatMap((shape): Array<readonly [string, Shape]> => {
    if (shape.kind === "any") return [[word, shape]]
    if (shape.kind === "list") return /^\d+$/.test(word) ? [[word, shape.elements[Number(word)] ?? shape.rest]] : []
    if (shape.kind !== "object") return []
    const field = [...shape.fields.values()].find(({ name }) => kebab(name) === word)
    if (field) return [[field.name, field.shape]]
    return shape.rest ? [[word, shape.rest]] : []
  })
  const [first] = steps
  if (!first) return undefined
  const inner = steps.map(([, shape]) => shape)
  const below = findKeys(inner, rest)
  return below && [first[0], ...below]
}

/** No schema can list the keys of a record, a list or a recursive type, so their flags are made from those typed. */
const makeTypedFlags = (
  field: ShapedField,
  declared: ReadonlySet<string>,
  typed: ReadonlyArray<string>,
): Array<[string, Params[string]]> =>
  typed.flatMap((name) => {
    const [first, ...words] = name.split(".")
    const keys =
      first === kebab(field.name) && !declared.has(name) && !field.takesQuery && findKeys([field.shape], words)
    return keys ? [[[field.name, ...keys].join("."), Flag.atLeast(Flag.withHidden(Flag.String(name)), 0)]] : []
  })

/** The names of the dotted flags on a command line. */
export const listDottedFlags = (args: ReadonlyArray<string>): Array<string> => [
  ...new Set(args.flatMap((arg) => /^--([^=.]+\.[^=]+)/.exec(arg)?.[1] ?? [])),
]

export const makeParams = (
  { action, arguments: positional = [], short = {} }: Command,
  typed: ReadonlyArray<string> = [],
): Params => {
  const fields = new Map(listFields(action).map((field) => [field.name, field]))
  const throwInvalid = (problem: string): never => {
    throw new TypeError(`Cli.command(${action.name}): ${problem}`)
  }
  const fieldNamed = (name: string): ShapedField => fields.get(name) ?? throwInvalid(`there is no input "${name}"`)
  for (const [name, letter] of Object.entries(short)) {
    fieldNamed(name)
    if (!/^[A-Za-z]$/.test(letter ?? "")) throwInvalid(`the short flag of ${name} must be one letter`)
  }
  const args = positional.map(fieldNamed)
  if (args.slice(0, -1).some((field) => isOnly(field.shape, "list")))
    throwInvalid("only the last argument may be a list")
  const flagged = [...fields.values()].filter((field) => !args.includes(field))
  const flags = flagged.flatMap((field) => makeFlags(field, field.name, !field.optional, short[field.name]))
  const twin = findTwinFlags(
    flags.map(([key]) => key),
    short,
  )
  if (twin) throwInvalid(twin)
  const declared = new Set(flags.map(([key]) => kebab(key)))
  return Object.fromEntries([
    ...args.map((field) => [field.name, makeArgument(field)] as const),
    ...flags,
    ...flagged.flatMap((field) => makeTypedFlags(field, declared, typed)),
  ])
}

/** The words that may follow a flag, such as `--plan` or `-p`. */
export const listFlagChoices = ({ action, short = {} }: Command, flag: string): ReadonlyArray<string> | undefined => {
  const search = (field: ShapedField, key: string): ReadonlyArray<string> | undefined => {
    if (flag === `--${kebab(key)}` || flag === `-${short[key]}`) return listChoices(field.shape)
    return listChildren(field)
      .map((child) => search(child, `${key}.${child.name}`))
      .find(Boolean)
  }
  return listFields(action)
    .map((field) => search(field, field.name))
    .find(Boolean)
}

export const listFlags = (command: Command): Array<string> =>
  Object.keys(makeParams(command)).flatMap((key) => (command.arguments?.includes(key) ? [] : `--${kebab(key)}`))

const listSwitches = (field: ShapedField, key: string): Array<string> =>
  isOnly(field.shape, "boolean")
    ? [key]
    : listChildren(field).flatMap((child) => listSwitches(child, `${key}.${child.name}`))

/** For each flag of a command, by its long name and its letter: whether it stands without a value. */
export const classifyFlags = (command: Command): Map<string, "switch" | "value"> => {
  const switches = listFields(command.action).flatMap((field) => listSwitches(field, field.name))
  const kinds = new Map<string, "switch" | "value">()
  for (const key of Object.keys(makeParams(command))) {
    if (command.arguments?.includes(key)) continue
    const kind = switches.includes(key) ? "switch" : "value"
    kinds.set(kebab(key), kind)
    const letter = command.short?.[key]
    if (letter !== undefined) kinds.set(letter, kind)
  }
  return kinds
}
