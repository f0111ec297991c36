import moleculer, { type BrokerOptions, type Context, type ServiceBroker } from "moleculer"
import { type Customer, mayOrder, type Prices, prices, type Receipt, receiptOf } from "../support/usual.ts"
import { isBlocked, type Order, priced } from "../support/work.ts"

export const makeBroker = (options: BrokerOptions = {}): ServiceBroker =>
  new moleculer.ServiceBroker({ logger: false, ...options })

type Call = Context<Order, { user?: Customer }>

const params = { name: "string|empty:false", quantity: "number|integer|min:1", gift: "boolean" }

const refuse = (code: number): never => {
  throw new moleculer.Errors.MoleculerClientError("Not allowed", code, "REFUSED")
}

export const orders = {
  name: "orders",
  settings: { prices },
  actions: {
    place: {
      params,
      hooks: { before: ({ params }: Call): void => void (isBlocked(params) && refuse(403)) },
      handler: ({ params }: Call): Order => priced(params),
    },
    checkout: {
      params,
      hooks: {
        before: [
          ({ meta }: Call): void => void (meta.user ?? refuse(401)),
          ({ meta, params }: Call): void => void (mayOrder(meta.user!, params) || refuse(403)),
        ],
      },
      handler(this: { settings: { prices: Prices } }, { params, requestID }: Call): Receipt {
        return receiptOf(params, this.settings.prices, requestID!)
      },
    },
  },
}
