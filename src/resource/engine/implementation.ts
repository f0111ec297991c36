/** The table of a contract. Each of its relations leads to an implementation of the contract's own target. */
import { isPlain } from "../../shared/plain.ts"
import type { ManyToMany } from "../relations.ts"
import { invalid, type Outline, type OutlineLink, type Relation } from "./outline.ts"
import { makeTable, type Options, type Table, findTable } from "./table.ts"

interface Given {
  readonly relations?: object
}

const contractOptions: ReadonlyArray<string> = [
  "id",
  "schema",
  "timestamps",
  "generatedId",
  "readOnly",
  "writeOnly",
  "strict",
  "criteria",
  "softDelete",
  "version",
  "nested",
  "aggregate",
  "authenticated",
  "errors",
]

const contracts = new WeakMap<Table, Outline>()

const retarget = (owner: string, link: OutlineLink, promised: Relation, given: unknown): Relation => {
  const refuse = (problem: string): never => invalid(owner, `the relation "${link.name}" ${problem}`)
  const hasKey = "foreignKey" in promised
  if (hasKey && isPlain(given) && "load" in given) return Object.assign({ load: given.load }, promised)
  if (hasKey && typeof given !== "function") refuse("needs a function that gives its implemented target")
  if (!hasKey && !(given as ManyToMany | undefined)?.through)
    refuse("needs Resource.manyToMany(target, { through, from, to })")
  const relation = hasKey ? { ...promised, target: given as () => void } : (given as ManyToMany)
  return {
    ...relation,
    target: () => {
      const target = relation.target()
      const expected = link.to()
      const table = findTable(target)
      return table && contracts.get(table) === expected
        ? target
        : refuse(`must lead to what Resource.implement makes of its own contract ${expected.name}`)
    },
  }
}

export const implementTable = (outline: Outline, given: Given): Table => {
  const { name, options, visible } = outline
  const owner = `Resource.implement(${name})`
  const misplaced = contractOptions.find((key) => key in given)
  if (misplaced) invalid(owner, `${misplaced} belongs in the contract`)
  const targets = new Map(Object.entries(given.relations ?? {}))
  const stray = [...targets.keys()].find((field) => !visible.links.has(field))
  if (stray) invalid(owner, `the relation "${stray}" is not in the contract`)
  const relations = Object.entries(options.relations ?? {}).map(([field, promised]) => [
    field,
    retarget(owner, visible.links.get(field) as OutlineLink, promised, targets.get(field)),
  ])
  const table = makeTable(owner, name, { ...options, ...given, relations: Object.fromEntries(relations) } as Options)
  contracts.set(table, outline)
  return table
}
