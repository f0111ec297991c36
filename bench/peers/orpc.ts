import { ORPCError, os } from "@orpc/server"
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
