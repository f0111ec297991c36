import { ORPCError, os } from "@orpc/server"
import { z } from "zod"
import { type Customer, mayOrder, type Prices, prices, receiptOf } from "../support/usual.ts"
import { isBlocked, priced } from "../support/work.ts"
import { input, output } from "./order.ts"

export const place = os
  .input(input)
  .output(output)
  .use(({ next }, order) => {
    if (isBlocked(order)) throw new ORPCError("FORBIDDEN")
    return next()
  })
  .handler(({ input }) => priced(input))

interface Caller {
  readonly user: Customer | undefined
  readonly prices: Prices
  readonly requestId: string
}

let count = 0

export const contextFor = (user: Customer | undefined): Caller => ({ user, prices, requestId: `req-${++count}` })

export const checkout = os
  .$context<Caller>()
  .input(input)
  .output(output.extend({ requestId: z.string() }))
  .use(({ next, context: { user } }) => {
    if (!user) throw new ORPCError("UNAUTHORIZED")
    return next({ context: { user } })
  })
  .use(({ next, context }, order) => {
    if (!mayOrder(context.user, order)) throw new ORPCError("FORBIDDEN")
    return next()
  })
  .handler(({ input, context }) => receiptOf(input, context.prices, context.requestId))
