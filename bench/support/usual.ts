/**
 * The work of a usual action: a bearer token, a rule that needs a user, a rule that reads the user,
 * a handler that reads a service, and a request id in the answer.
 */
import assert from "node:assert/strict"
import { type Order, verify } from "./work.ts"

export type Customer = { readonly id: string; readonly isBanned: boolean }

export interface Prices {
  readonly each: number
}

export type Receipt = Order & { readonly total: number; readonly requestId: string }

export const token = "ada-token"

export const customers: ReadonlyMap<string | undefined, Customer> = new Map([
  [token, { id: "ada", isBanned: false }],
  ["bob-token", { id: "bob", isBanned: true }],
])

export const customerOf = (authorization: string | undefined): Customer | undefined =>
  customers.get(/^bearer +(\S+)$/i.exec(authorization ?? "")?.[1])

export const prices: Prices = { each: 5 }

export const mayOrder = (user: { readonly id: string; readonly isBanned?: unknown }, { name }: Order): boolean =>
  !user.isBanned && name !== "blocked"

export const receiptOf = ({ name, quantity, gift }: Order, { each }: Prices, requestId: string): Receipt => ({
  name,
  quantity,
  gift,
  total: quantity * each,
  requestId,
})

/** Like `verify`. The entrant must also refuse a stranger and a banned user, and give each call an id of its own. */
export const verifyUsual = async (call: (input: Order, token: string) => Promise<unknown>): Promise<void> => {
  const ids = new Set<string>()
  const withToken = (token: string) => async (input: Order) => {
    const { requestId, ...rest } = (await call(input, token)) as Receipt
    ids.add(requestId)
    return rest
  }
  await verify(withToken(token))
  await verify(withToken(token))
  assert.equal(ids.size, 2)
  for (const refused of ["bob-token", "no-token"]) await assert.rejects(() => verify(withToken(refused)), isRefusal)
}

const isRefusal = (error: unknown): boolean => !(error instanceof assert.AssertionError)
