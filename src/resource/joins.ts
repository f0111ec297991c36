/** The links that a query follows. */
import { type Condition, linksOf, type Order, testsIn } from "../criteria/toolkit/condition.ts"
import type { Join, Scopes } from "./driver.ts"

/** With those inside quantifiers, and those that their scopes follow. */
export const listJoins = (where: Condition, order: ReadonlyArray<Order>, scopes?: Scopes): Array<Join> =>
  [...testsIn(where), ...order].flatMap((test) => {
    const own = linksOf(test) as ReadonlyArray<Join>
    const inner = "target" in test ? [] : listJoins(test.of, [], scopes)
    const inScopes = own.flatMap((link) => scopes?.get(link) ?? []).flatMap((scope) => listJoins(scope, []))
    return [...own, ...inner, ...inScopes]
  })
