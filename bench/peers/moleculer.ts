import moleculer, { type BrokerOptions, type ServiceBroker } from "moleculer"
import { isBlocked, type Order, priced } from "../support/work.ts"

export const makeBroker = (options: BrokerOptions = {}): ServiceBroker =>
  new moleculer.ServiceBroker({ logger: false, ...options })

export const orders = {
  name: "orders",
  actions: {
    place: {
      params: { name: "string|empty:false", quantity: "number|integer|min:1", gift: "boolean" },
      hooks: {
        before: ({ params }: { params: Order }): void => {
          if (isBlocked(params)) throw new moleculer.Errors.MoleculerClientError("Not allowed", 403, "FORBIDDEN")
        },
      },
      handler: ({ params }: { params: Order }): Order => priced(params),
    },
  },
}
