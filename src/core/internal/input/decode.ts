/** The first stage: whatever form the input came in, one checked value or one error that lists every problem. */
import * as Effect from "effect/Effect"
import * as Exit from "effect/Exit"
import * as Record from "effect/Record"
import type * as SchemaIssue from "effect/SchemaIssue"
import { InvalidInput } from "../../errors.ts"
import type { Limits } from "../../Limits.ts"
import type { Definition } from "../action/definition.ts"
import { formatIssue, invalid, type Issue, listIssues } from "./issues.ts"
import { parseJson } from "./json.ts"
import { mayHaveRoundedIntegers } from "./rounding.ts"
import { listMembers } from "./shape.ts"
import { assertJsonObject, noQuery, noteUnknown, type Read, readSources, type Source } from "./sources.ts"
import { parseFieldName } from "./text.ts"

const toInvalid = (issue: SchemaIssue.Issue): InvalidInput => invalid(listIssues(issue))

/** Input from code in the process. */
export const decodeDirect = (definition: Definition, input: unknown): Effect.Effect<unknown, InvalidInput> =>
  Effect.mapErrorEager(definition.codecs.decodeInput()(input === undefined ? {} : input), toInvalid)

/** Input that this library encoded, so hidden fields count. */
export const decodeBaked = (definition: Definition, input: unknown): Effect.Effect<unknown, InvalidInput> =>
  Effect.mapErrorEager(definition.codecs.decodeInputJson()(input), toInvalid)

const check = (
  definition: Definition,
  json: unknown,
  readIssues: ReadonlyArray<Issue>,
): Effect.Effect<unknown, InvalidInput> => {
  const decoded = definition.codecs.decodeInputJson()(json)
  if (Exit.isExit(decoded) && Exit.isSuccess(decoded) && readIssues.length === 0) return decoded as Exit.Exit<unknown>
  const failWith = (found: ReadonlyArray<Issue>): Effect.Effect<never, InvalidInput> => {
    const fields = definition.codecs.fields()
    // Where reading the text has failed, the decoder's issue at the same path is a duplicate.
    const seen = new Set(readIssues.map(({ path }) => JSON.stringify(path)))
    const isNew = ({ path }: Issue): boolean => !path.some((_, i) => seen.has(JSON.stringify(path.slice(0, i + 1))))
    const issues = seen.size === 0 ? found : [...readIssues, ...found.filter(isNew)]
    const shown = issues.flatMap(({ path, message, tag }) => {
      const field = fields.get(path[0] as string)
      // JSON's null stands for an omitted field, but a message that offered it would mislead.
      const takesNull = !field || path.length > 1 || listMembers(field.shape).some(({ kind }) => kind === "null")
      if (field?.hidden && tag !== "unknown") return []
      return [{ path, tag, message: takesNull ? message : message.replace(/ \| null$/, "") }]
    })
    if (shown.length > 0) return Effect.fail(invalid(shown))
    const problems = issues.map(formatIssue).join("; ")
    return Effect.die(new Error(`A hidden field needs a default, or its key in the context's meta: ${problems}`))
  }
  const checked = Effect.catchEager(decoded, (issue) => failWith(listIssues(issue)))
  return readIssues.length === 0 ? checked : Effect.flatMap(checked, () => failWith([]))
}

/** The usual request: one JSON body, which the compiled decoder can take as it is. */
const decodeJsonText = (definition: Definition, text: string, limits: Limits): Effect.Effect<unknown, InvalidInput> => {
  let json: unknown
  try {
    json = parseJson(text, [])
    // Each level takes two characters.
    assertJsonObject(json, limits, text.length > 2 * limits.depth)
  } catch (error) {
    return Effect.fail(error as InvalidInput)
  }
  return check(definition, json, [])
}

/** Notes the text parameters that nothing reads. `context` is for the handlers. */
const noteUnread = ({ codecs }: Definition, { issues, query = {}, unbuilt }: Read): Effect.Effect<void> =>
  Effect.map(
    Effect.forEach(unbuilt, ({ queryNames }) => queryNames ?? Effect.undefined),
    (lists) => {
      if (lists.includes(undefined)) return
      const parameters = lists.flatMap((names) => names ?? [])
      const known = ["context", ...parameters, ...unbuilt.map(({ name }) => name)]
      const unread = Object.keys(query).filter((key) => !known.includes(parseFieldName(key)) && !known.includes(key))
      noteUnknown(codecs.fields(), unread, issues, parameters)
    },
  )

const buildFromQuery = ({ json, issues, query = noQuery(), unbuilt }: Read): Effect.Effect<void> =>
  Effect.forEach(
    unbuilt,
    ({ name, fromQuery }) =>
      Effect.match(fromQuery?.(query, name) ?? Effect.void, {
        onSuccess: (value) => Record.assignProperty(json, name, value),
        onFailure: (error) => {
          issues.push(...(error.issues.length > 0 ? error.issues : [{ path: [name], message: error.message }]))
        },
      }),
    { discard: true },
  )

/** Input from outside. */
export const decodeSources = (
  definition: Definition,
  sources: ReadonlyArray<Source>,
  limits: Limits,
): Effect.Effect<unknown, InvalidInput> => {
  const only = sources.length === 1 ? sources[0] : undefined
  if (only && "jsonText" in only && definition.codecs.takesPlainJson() && !mayHaveRoundedIntegers(only.jsonText))
    return decodeJsonText(definition, only.jsonText, limits)
  let read: Read
  try {
    read = readSources(definition, sources, limits)
  } catch (error) {
    return error instanceof InvalidInput ? Effect.fail(error) : Effect.die(error)
  }
  const checkRead = (): Effect.Effect<unknown, InvalidInput> => check(definition, read.json, read.issues)
  if (definition.isStrict && read.query)
    return Effect.flatMap(Effect.andThen(noteUnread(definition, read), buildFromQuery(read)), checkRead)
  return read.unbuilt.length === 0 ? checkRead() : Effect.flatMap(buildFromQuery(read), checkRead)
}

/** Google's JSON style echoes the caller's `context` parameter. */
export const findContextParameter = (sources: ReadonlyArray<Source>): string | undefined => {
  for (const source of sources) {
    if ("text" in source) for (const [key, value] of source.text) if (key === "context") return value
  }
  return undefined
}
