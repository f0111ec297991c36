import { z } from "zod"
import { isBlocked, type Order, priced } from "../support/work.ts"

export const input = z.object({ name: z.string().min(1), quantity: z.int().min(1), gift: z.boolean() })

export const output = z.object({ name: z.string(), quantity: z.int(), gift: z.boolean(), total: z.number() })

export const place = (order: Order): z.infer<typeof output> => {
  if (isBlocked(order)) throw new Error("Not allowed")
  return priced(order)
}
