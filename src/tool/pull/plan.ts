/** Chooses the name, the id and the fields of each table's resource, and notes what does not fit. */
import type { Kind } from "../../core/toolkit/columns/column.ts"
import { reserved } from "../reserved.ts"
import type { Column, Table } from "./catalog.ts"
import { camelCase, type Claim, kebabCase, literal, namespace, toAscii, splitWords } from "./names.ts"
import type { Export, Project } from "./project.ts"

export interface Field {
  readonly name: string
  readonly column: Column
  readonly kind: Kind
  readonly looksSecret: boolean
}

export interface Plan extends Export {
  readonly table: Table
  /** False where the project has a resource for the table already. */
  readonly isNew: boolean
  readonly fields: ReadonlyArray<Field>
  readonly id: ReadonlyArray<Field>
  /** False where nothing tells its rows apart, so that it can only be read. */
  readonly hasKey: boolean
  /** For the names of its relations, which no field may have. */
  readonly claim: Claim
}

export type Note = (table: Table, text: string) => void

const bookkeeping = new RegExp(
  `^(${`stagecraft_.* effect_sql_migrations _prisma_migrations __drizzle_migrations knex_migrations(_lock)?
    kysely_migration(_lock)? sequelizemeta typeorm_metadata mikro_orm_migrations pgmigrations schema_migrations
    ar_internal_metadata django_migrations alembic_version flyway_schema_history databasechangelog(lock)?
    __efmigrationshistory goose_db_version _sqlx_migrations __diesel_schema_migrations`
    .split(/\s+/)
    .join("|")})$`,
  "i",
)

const secret = /\b(pass(word|wd|phrase|hash)?|pwd?|pwhash|secret|salt|token|(api|private) ?key)\b/

// Windows has no file with one of these names.
const devices = [
  "con",
  "prn",
  "aux",
  "nul",
  ..."123456789".split("").flatMap((digit) => [`com${digit}`, `lpt${digit}`]),
]

const reservedFields = [
  ...Object.getOwnPropertyNames(Object.prototype).filter((name) => !name.startsWith("_")),
  "criteria",
  "help",
]

const isComparable = ({ kind, depth }: Column): boolean => kind !== undefined && kind !== "json" && !depth

/** For a table with no key. Bytes may be whole files, which no cursor should hold. */
const listIdentifying = ({ columns }: Table): ReadonlyArray<Column> => {
  const comparable = columns.filter(isComparable)
  const short = comparable.filter(({ kind, declared }) => kind !== "bytes" || /binary\(/i.test(declared))
  return short.length > 0 ? short : comparable
}

const findProblem = ({ problem, bareName, columns }: Table): string | undefined => {
  if (problem) return problem
  if (bookkeeping.test(bareName)) return "it belongs to Stagecraft or to a migrator"
  if (bareName.includes(".")) return "a resource cannot name a table with a dot in its name"
  return columns.some(isComparable) ? undefined : "it has no column that can be an id"
}

const quoteNames = (columns: ReadonlyArray<Column>): string => columns.map(({ name }) => literal(name)).join(", ")

/** A counter, or else both sides of a join table. */
const guessKey = ({ columns, foreignKeys, isView }: Table): ReadonlyArray<Column> => {
  const fit = isView ? [] : columns.filter((column) => isComparable(column) && !column.nullable)
  const counter = fit.find(({ filled, declared }) => filled === "serial" && /int/i.test(declared))
  const refers = ({ name }: Column): boolean => foreignKeys.some((key) => key.columns.includes(name))
  if (counter) return [counter]
  return foreignKeys.length > 1 && fit.length === columns.length && fit.every(refers) ? fit : []
}

/** Empty where it has none that a resource can use. */
const chooseKey = (table: Table, note: Note): ReadonlyArray<Column> => {
  const keys = [table.primaryKey, ...table.uniqueKeys].map((names) =>
    names.map((name) => table.columns.find((column) => column.name === name)),
  )
  const key = keys.find(
    (parts): parts is Array<Column> =>
      parts.length > 0 && parts.every((part) => part && isComparable(part) && !part.nullable),
  )
  if (key && key === keys[0]) return key
  const lack = table.primaryKey.length > 0 ? "has a primary key of a type that cannot be an id" : "has no primary key"
  const chosen = key ?? guessKey(table)
  if (key) note(table, `${lack}, so its id is the unique ${quoteNames(key)}`)
  else if (chosen.length > 0)
    note(table, `${lack}, so its id is ${quoteNames(chosen)}, though no index keeps that unique`)
  else note(table, `${table.isView ? "is a view" : lack}, so it is read-only, with its columns together as the id`)
  return chosen
}

/** A write reads its row back by the id, and fails if it is not there. */
const noteWrites = (table: Table, key: ReadonlyArray<Column>, note: Note): void => {
  const rewritten = key.filter(({ isRewritten }) => isRewritten)
  if (rewritten.length > 0)
    note(table, `has a trigger that sets ${quoteNames(rewritten)}, so create fails where that changes the caller's id`)
  if (table.diversions.length > 0) {
    const names = table.diversions.map(literal).join(", ")
    note(
      table,
      `has a rule or trigger that takes the place of a write (${names}), so that write may fail or do nothing`,
    )
  }
}

const isWhole = (kind: Kind | undefined): kind is "integer" | "bigint" => kind === "integer" || kind === "bigint"

/** Ids of two widths would not match in their JSON forms, so a foreign key has the width of its target. */
const chooseKind = (
  column: Column,
  kind: Kind,
  table: Table,
  tables: ReadonlyMap<string, Table>,
  seen: ReadonlyArray<Column> = [],
): Kind => {
  const key = table.foreignKeys.find(({ columns }) => columns.includes(column.name))
  const parent = key && tables.get(key.target)
  if (!parent || !isWhole(kind)) return kind
  const targetName = key.targetColumns[key.columns.indexOf(column.name)]
  const target = parent.columns.find(({ name }) => name === targetName)
  if (!target || !isWhole(target.kind) || seen.includes(target)) return kind
  return chooseKind(target, target.kind, parent, tables, [...seen, column])
}

const planFields = (
  table: Table,
  tables: ReadonlyMap<string, Table>,
  note: Note,
): Pick<Plan, "fields" | "id" | "hasKey" | "claim"> => {
  const key = chooseKey(table, note)
  const id = key.length > 0 ? key : listIdentifying(table)
  if (key.length > 0) noteWrites(table, key, note)
  const claim = namespace(reservedFields)
  const claimName = (column: Column): string => {
    // The parts of a composite id are parameters of a path, which are ASCII.
    const isPart = id.length > 1 && id.includes(column)
    const name = camelCase(isPart ? toAscii(column.name) : column.name, "column")
    // Actions take an id of one column as `id`, whatever its name.
    const isHidden = name === "id" && id.length === 1 && column !== id[0]
    return claim(isHidden || reservedFields.includes(name) ? `${name}Column` : name)
  }
  // The id has the first choice.
  const idNames = new Map([...new Set(id)].map((column) => [column, claimName(column)]))

  const fields = table.columns.flatMap((column): Array<Field> => {
    const name = idNames.get(column) ?? claimName(column)
    const title = `has a column ${literal(column.name)} of type ${literal(column.declared)}, which`
    if (column.kind === undefined) {
      const isNeeded = key.length > 0 && !column.nullable && !column.filled
      note(table, `${title} no schema can carry. It is left out${isNeeded ? ", so create will fail" : ""}`)
      return []
    }
    if (column.note) note(table, `${title} ${column.note}`)
    const looksSecret =
      ["text", "bytes"].includes(column.kind) &&
      !column.labels &&
      !column.depth &&
      !key.includes(column) &&
      secret.test(splitWords(column.name).join(" "))
    if (looksSecret) note(table, `has a column ${literal(column.name)}, which looks secret. Callers would see it`)
    return [{ name, column, kind: chooseKind(column, column.kind, table, tables), looksSecret }]
  })
  claim("id")
  const idFields = id.flatMap((part) => fields.filter(({ column }) => column === part))
  return { fields, id: idFields, hasKey: key.length > 0, claim }
}

export const planTables = (tables: ReadonlyArray<Table>, project: Project, note: Note): Array<Plan> => {
  const byName = new Map(tables.map((table) => [table.name, table]))
  const claim = namespace([...reserved, ...devices, ...project.names])
  return tables.flatMap((table): Array<Plan> => {
    const problem = findProblem(table)
    if (problem) {
      note(table, `is left out: ${problem}`)
      return []
    }
    const existing = project.resources.get(table.name)
    if (existing) {
      note(table, `has a resource already, in ${literal(`actions/${existing.file}`)}`)
      return [{ table, isNew: false, ...existing, ...planFields(table, byName, () => {}) }]
    }
    const wanted = camelCase(table.name, "table")
    const variable = claim(wanted, `${wanted}Table`)
    if (variable !== wanted) note(table, `is named ${variable}, as ${wanted} is taken`)
    return [{ table, isNew: true, variable, file: `${kebabCase(variable)}.ts`, ...planFields(table, byName, note) }]
  })
}
