/** From what a user writes to the parts of a definition, with a message for each mistake. */
import * as Schema from "effect/Schema"
import type { Definition, Hints } from "./definition.ts"
import { findStreaming } from "./streaming.ts"

interface SignatureOptions {
  readonly description?: string
  readonly hints?: Hints
  readonly input?: Schema.Struct.Fields
  readonly strict?: boolean | undefined
  readonly output?: Schema.Constraint
  readonly errors?: ReadonlyArray<Schema.Constraint>
}

interface StageOptions {
  readonly rules?: unknown
  readonly execute: unknown
  readonly after?: unknown
}

type Stages = Pick<Definition, "rules" | "execute" | "innermost" | "wrappers" | "isConditional" | "after" | "overrides">

/** All that a caller needs to know of an action. */
export type Signature = Omit<Definition, keyof Stages | "stages" | "contract" | "codecs">

export const checkName = (name: string): string => {
  if (typeof name === "string" && /^[A-Za-z][\w-]*(\.\w[\w-]*)*$/.test(name)) return name
  throw new TypeError(`An action's name is words joined by dots, such as "todos.create", not ${JSON.stringify(name)}`)
}

const throwFirst = (owner: string, problems: ReadonlyArray<string | false>): void => {
  const problem = problems.find(Boolean)
  if (problem) throw new TypeError(`${owner}: ${problem}`)
}

export const signatureFrom = (owner: string, name: string, options: SignatureOptions | undefined): Signature => {
  const { description, hints, output = Schema.Void, errors = [] } = options ?? {}
  const fields = options?.input ?? {}
  throwFirst(owner, [
    (Schema.isSchema(fields) || !Object.values(fields).every(Schema.isSchema)) &&
      "input must be a record of schemas; for a Struct, pass its .fields, and move any check of the whole into a rule",
    !Schema.isSchema(output) && "output must be a schema",
    !(Array.isArray(errors) && errors.every(Schema.isSchema)) && "errors must be a list of Schema error classes",
  ])
  return {
    name: checkName(name),
    hints: hints ?? {},
    description,
    input: Schema.Struct(fields),
    isStrict: Boolean(options?.strict),
    output,
    hasResult: output.ast._tag !== "Void" && output.ast._tag !== "Undefined",
    streaming: findStreaming(output),
    errors,
  }
}

export const stagesFrom = (owner: string, options: StageOptions | undefined): Stages => {
  const { rules = [], execute, after } = options ?? {}
  throwFirst(owner, [
    typeof execute !== "function" && "execute must be a function",
    after !== undefined && typeof after !== "function" && "after must be a function",
    !(Array.isArray(rules) && rules.every((rule) => typeof rule === "function")) && "rules must be a list of functions",
  ])
  return {
    rules,
    execute,
    innermost: execute,
    wrappers: [],
    isConditional: false,
    after,
    overrides: undefined,
  } as Stages
}
