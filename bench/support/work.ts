/** The work that every entrant does: three checked fields, one rule, a four-field result. */
import assert from "node:assert/strict"

export interface Order {
  readonly name: string
  readonly quantity: number
  readonly gift: boolean
}

export const order: Order = { name: "Milk", quantity: 3, gift: false }

export const isBlocked = ({ name }: Order): boolean => name === "blocked"

export const priced = ({ name, quantity, gift }: Order): Order & { readonly total: number } => ({
  name,
  quantity,
  gift,
  total: quantity * 5,
})

const refusable = [{ name: "blocked" }, { name: "" }, { quantity: 1.5 }, { gift: "maybe" }]

/** An entrant that skipped a check or the rule would be fast for the wrong reason. */
export const verify = async (call: (input: Order) => Promise<unknown>): Promise<void> => {
  assert.deepEqual(await call(order), { ...order, total: 15 })
  for (const change of refusable) await assert.rejects(() => call({ ...order, ...change } as Order))
}
