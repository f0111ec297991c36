/** `stagecraft add`: checks the names, then writes a resource into the project here. */
import { readFileSync } from "node:fs"
import * as Effect from "effect/Effect"
import * as Schema from "effect/Schema"
import * as Action from "../core/Action.ts"
import { Conflict, NotFound } from "../core/errors.ts"
import { readDatabase } from "./database.ts"
import { onDisk, writeNew, Written } from "./files.ts"
import { listPaths, writeIndexes } from "./indexes.ts"
import { packageManager } from "./installation.ts"
import { reserved } from "./reserved.ts"
import { renderResource, toVariable, type Type, types } from "./resourceFiles.ts"

const checkResourceName = (name: string): string | undefined => {
  if (!/^(?=.{1,50}$)[a-z][a-zA-Z\d]*([-_][a-z\d]+)*$/.test(name)) return "Expected a name such as books or order-items"
  return reserved.includes(name) || /^(sqlite|stagecraft|effect)[-_]/.test(name)
    ? `The name "${name}" is reserved`
    : undefined
}

const checkField = (field: string): string | undefined => {
  const [, name, type = ""] = /^([a-zA-Z]\w{0,49}):(.*)$/.exec(field) ?? []
  if (name === undefined) return `Expected a name and a type, such as title:text, not ${JSON.stringify(field)}`
  if (!Object.hasOwn(types, type)) return `The type of ${name} must be one of ${Object.keys(types).join(", ")}`
  if (/^id$/i.test(name)) return "Every resource has an id already"
  return name in Object.prototype || name === "help" ? `The name "${name}" is reserved` : undefined
}

/** Columns ignore case, and flags ignore underscores too. */
const checkRepeats = (fields: ReadonlyArray<string>): string | undefined => {
  const names = fields.map((field) => field.replace(/_|:.*/gs, "").toLowerCase())
  const again = names.findIndex((name, index) => names.indexOf(name) < index)
  return again < 0 ? undefined : `The name of ${fields[again]} is used twice`
}

export const add = Action.make("add", {
  description: "Add a resource: its model, actions, routes, commands, a test and, on SQLite, a migration",
  input: {
    resource: Schema.String.annotate({ description: "Such as books" }).check(Schema.makeFilter(checkResourceName)),
    fields: Schema.Array(Schema.String.check(Schema.makeFilter(checkField)))
      .annotate({ description: `name:type, where a type is ${Object.keys(types).join(", ")}` })
      .check(
        Schema.makeFilter((fields) =>
          fields.length === 0 ? "Give a field, such as title:text" : checkRepeats(fields),
        ),
      ),
  },
  output: Written,
  errors: [NotFound, Conflict],
  execute: Effect.fnUntraced(function* ({ resource, fields }) {
    const paths = yield* listPaths
    // Tables ignore case, and so do some file systems.
    const exported = new RegExp(`^export const ${toVariable(resource)}\\b`, "im")
    const clash = yield* onDisk(() =>
      paths.find((path) => /^actions\/.*\.ts$/.test(path) && exported.test(readFileSync(path, "utf8"))),
    )
    if (clash)
      return yield* new Conflict({ message: `Nothing was written, as ${clash} has ${toVariable(resource)} already` })

    const number = 1 + Math.max(0, ...paths.map((path) => Number(/^migrations\/(\d+)_/.exec(path)?.[1] ?? 0)))
    const columns = fields.map((field) => field.split(":") as [string, Type])
    const database = yield* onDisk(readDatabase)
    const added = yield* writeNew(".", renderResource(resource, columns, database, number))
    const next = `Anyone can call /${resource} until you give it rules, in actions/${resource}.ts. Next: ${packageManager} test`
    return { wrote: [...added, ...(yield* writeIndexes([...paths, ...added]))], next }
  }),
})
