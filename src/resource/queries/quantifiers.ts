/** A condition with no paths, for a database that has no joins. */
import { all, any, type Condition, group, getLinks, type Some, testsIn } from "../../criteria/toolkit/condition.ts"
import type { Link } from "../../criteria/toolkit/model.ts"
import { decodedRows, makePredicate } from "../../criteria/toolkit/predicate.ts"

/** The link to one row that each of a condition's tests follows first, if it is one and the same. */
const findCommonLink = (condition: Condition): Link | undefined => {
  const [link, ...others] = testsIn(condition).map((test) => getLinks(test)[0])
  return link && !link.many && others.every((other) => other === link) ? link : undefined
}

/** A condition as it stands for the row that its common link leads to. */
const pastFirstLink = (condition: Condition): Condition => {
  if (condition.is === "not") return { is: "not", of: pastFirstLink(condition.of) }
  if ("target" in condition)
    return { ...condition, target: { ...condition.target, links: condition.target.links.slice(1) } }
  if (condition.is !== "some") return { ...condition, of: condition.of.map(pastFirstLink) }
  return condition.links.length === 1 ? condition.of : { ...condition, links: condition.links.slice(1) }
}

/** It tests only the row's own columns, and whether a single link leads to a row that fits. */
export const toQuantifiers = (condition: Condition): Condition => {
  const link = findCommonLink(condition)
  if (link) {
    const exists = (of: Condition): Some => ({ is: "some", links: [link], of })
    const fits = exists(toQuantifiers(pastFirstLink(condition)))
    const holdsWithNone = makePredicate(condition, decodedRows)({})
    return holdsWithNone ? any(fits, { is: "not", of: exists(all()) }) : fits
  }
  if ("target" in condition) return condition
  if (condition.is === "not" || condition.is === "some") return { ...condition, of: toQuantifiers(condition.of) }
  // Where ids repeat, the tests through one link have to hold for one and the same row.
  const groups = Map.groupBy(condition.of, (part) => findCommonLink(part) ?? part)
  const parts = Array.from(groups.values(), (of) => group(condition.is, of))
  return { ...condition, of: parts.map(toQuantifiers) }
}
