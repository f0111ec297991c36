/** Criteria and CSV files check their input themselves. What they take is read from what they tell the API docs. */
import type { JsonSchema } from "effect/JsonSchema"
import type { Field, Type } from "./format.ts"

interface Documented {
  readonly description?: string
  readonly items?: { readonly enum?: ReadonlyArray<string> }
  readonly properties?: Readonly<Record<string, Documented | undefined>>
}

const readList = (text: string | undefined, pattern: RegExp): Array<string> =>
  (pattern.exec(text ?? "")?.[1] ?? "").split(", ").filter((name) => name !== "")

export const describeCriteria = (jsonSchema: JsonSchema): Type => {
  const whole: Documented = jsonSchema
  // A field for a filter alone has no parts.
  const { where = whole, sort, includes, fields, counts } = whole.properties ?? {}
  const offers = [
    ...readList(where.description, /Fields: (.*?)\. Operators/).map((name) => `filter by ${name}`),
    ...readList(where.description, /\$every, for (.*)\.$/).map((name) => `filter by the rows of ${name}`),
    ...readList(sort?.description, /Fields: (.*)\.$/).map((name) => `sort by ${name}`),
    ...readList(includes?.description, /objects: (?!none\.$)(.*?)\.(?: |$)/).map((name) => `include ${name}`),
    ...(fields?.items?.enum ?? []).map((name) => `select ${name}`),
    ...(counts?.items?.enum ?? []).map((name) => `count ${name}`),
  ]
  return { kind: "criteria", offers: offers.sort() }
}

export const describeCsv = (description: string | undefined): Type => {
  const columns = readList(description, /^A CSV file with the columns (.*)/).map((text): [string, Field] => {
    const name = text.replace(/^optionally /, "")
    return [name, name === text ? { kind: "text" } : { kind: "text", optional: true }]
  })
  return { kind: "stream", name: "a CSV file", fields: Object.fromEntries(columns) }
}
