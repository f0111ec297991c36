/** The relations that foreign keys give: one on each side of a key, and a pair across each join table. */
import { camelCase, capitalize, literal, plural } from "./names.ts"
import type { Field, Note, Plan } from "./plan.ts"

export type Relation = { readonly owner: Plan; readonly name: string; readonly target: Plan } & (
  | { readonly kind: "belongsTo" | "hasMany"; readonly foreignKey: ReadonlyArray<Field> }
  | {
      readonly kind: "manyToMany"
      readonly through: Plan
      readonly from: ReadonlyArray<Field>
      readonly to: ReadonlyArray<Field>
    }
)

/** A foreign key that a relation can follow. Its fields are in the order of the parent's id. */
interface Reference {
  readonly child: Plan
  readonly fields: ReadonlyArray<Field>
  readonly parent: Plan
}

const findReferences = (child: Plan, plans: ReadonlyMap<string, Plan>, note: Note): Array<Reference> => {
  const distinct = new Map(child.table.foreignKeys.map((key) => [JSON.stringify(key), key]))
  return [...distinct.values()].flatMap(({ columns, target, targetColumns, hasPeriod, isUnchecked }) => {
    const title = `foreign key ${columns.map(literal).join(", ")}`
    const skip = (reason: string): [] => {
      if (child.isNew) note(child.table, `has no relation for its ${title}: ${reason}`)
      return []
    }
    const parent = plans.get(target)
    if (!parent) return skip(`${literal(target)} has no resource`)
    if (hasPeriod) return skip("it has a PERIOD, which several rows may cover")
    const names = parent.id.map(({ column }) => columns[targetColumns.indexOf(column.name)])
    if (!parent.hasKey || names.length !== columns.length || names.includes(undefined))
      return skip(`it leads to ${targetColumns.map(literal).join(", ")}, which is not the id of ${literal(target)}`)
    const fields = names.flatMap((name) => child.fields.filter(({ column }) => column.name === name))
    if (fields.length < names.length) return skip("one of its columns is left out")
    if (isUnchecked && child.isNew)
      note(child.table, `has a ${title} that is not enforced on every row, so its relation may be null`)
    return [{ child, fields, parent }]
  })
}

/** `author` for `authorId`, and `reportsToEmployee` for `reportsTo`. */
const nameRole = ({ fields, parent }: Reference): string => {
  const name = fields[0]?.name
  if (name === undefined || fields.length > 1 || name === "id") return parent.variable
  return /.Id$/.test(name) ? name.slice(0, -2) : name + capitalize(parent.variable)
}

const nameKey = ({ fields }: Reference): string =>
  fields.map(({ name }) => capitalize(name.replace(/(?<=.)Id$/, ""))).join("")

/** It has two foreign keys, a row needs nothing else, and the pair is its id or is unique. */
const isJoinTable = ({ table, id }: Plan, references: ReadonlyArray<Reference>): boolean => {
  const linking = new Set(references.flatMap(({ fields }) => fields.map(({ column }) => column.name)))
  const isPair = (names: ReadonlyArray<string>): boolean =>
    names.length === linking.size && names.every((name) => linking.has(name))
  return (
    references.length === 2 &&
    references.every(({ fields }) => fields.length < linking.size) &&
    ![...linking].some((name) => name.includes(".")) &&
    table.columns.every(({ name, nullable, filled }) => linking.has(name) || nullable || filled) &&
    [id.map(({ column }) => column.name), ...table.uniqueKeys].some(isPair)
  )
}

export const findRelations = (plans: ReadonlyArray<Plan>, note: Note): Array<Relation> => {
  const byTable = new Map(plans.map((plan) => [plan.table.name, plan]))
  const groups = plans.map((plan) => findReferences(plan, byTable, note))
  const listName = ({ table }: Plan): string => plural(camelCase(table.bareName, "table"))

  const toOne = groups.flat().map((reference): Relation => {
    const { child, fields, parent } = reference
    const name = child.claim(nameRole(reference), `${parent.variable}By${nameKey(reference)}`)
    return { kind: "belongsTo", owner: child, name, target: parent, foreignKey: fields }
  })
  const toMany = groups.flatMap((references) =>
    references.flatMap((reference): Array<Relation> => {
      const { child, fields, parent } = reference
      if (!child.isNew) {
        // Its fields are the user's now, and may have other names.
        if (parent.isNew) note(parent.table, `has no relation to ${literal(child.table.name)}, whose resource is older`)
        return []
      }
      const isAlone = child !== parent && references.filter((other) => other.parent === parent).length === 1
      const name = parent.claim(...(isAlone ? [listName(child)] : []), `${listName(child)}By${nameKey(reference)}`)
      return [{ kind: "hasMany", owner: parent, name, target: child, foreignKey: fields }]
    }),
  )
  const across = groups.flatMap((references) =>
    references.flatMap((near, index): Array<Relation> => {
      const far = references[1 - index]
      if (!far || !isJoinTable(near.child, references)) return []
      const owner = near.parent
      const through = near.child
      const wanted = far.parent === owner ? plural(nameRole(far)) : listName(far.parent)
      const name = owner.claim(wanted, `${wanted}Via${capitalize(through.variable)}`)
      return [{ kind: "manyToMany", owner, name, target: far.parent, through, from: near.fields, to: far.fields }]
    }),
  )
  return [...toOne, ...toMany, ...across]
}
