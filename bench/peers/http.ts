import { once } from "node:events"
import { createServer, type IncomingMessage } from "node:http"
import { offer } from "../support/entrant.ts"
import { type Customer, customerOf, mayOrder, type Prices, prices, receiptOf } from "../support/usual.ts"
import type { Order } from "../support/work.ts"
import { schema } from "./checkoutSchema.ts"

declare module "fastify" {
  interface FastifyInstance {
    prices: Prices
  }
  interface FastifyRequest {
    user: Customer | undefined
  }
}

const [port, host] = [Number(process.argv[3]), "127.0.0.1"]

const peers: Record<string, () => Promise<unknown>> = {
  fastify: async () => {
    return (await import("fastify"))
      .default()
      .decorate("prices", prices)
      .decorateRequest("user", undefined)
      .post<{ Body: Order }>(
        "/checkout",
        {
          schema,
          onRequest: (request, reply, done) => {
            reply.header("x-request-id", request.id)
            request.user = customerOf(request.headers.authorization)
            done()
          },
          preHandler: [
            ({ user }, reply, done) => (user ? done() : void reply.code(401).send()),
            ({ user, body }, reply, done) => (mayOrder(user!, body) ? done() : void reply.code(403).send()),
          ],
        },
        ({ body, server, id }) => receiptOf(body, server.prices, id),
      )
      .listen({ port, host })
  },
  orpc: async () => {
    const [{ RPCHandler }, { checkout, contextFor }] = [await import("@orpc/server/node"), await import("./orpc.ts")]
    const handler = new RPCHandler({ checkout })
    const server = createServer((request, response) => {
      const context = contextFor(customerOf(request.headers.authorization))
      void handler.handle(request, response.setHeader("x-request-id", context.requestId), { context })
    })
    await once(server.listen(port, host), "listening")
  },
  moleculer: async () => {
    const [{ default: gateway }, { makeBroker, orders }] = [
      await import("moleculer-web"),
      await import("./moleculer.ts"),
    ]
    const broker = makeBroker()
    const routes = [
      { aliases: { "POST /checkout": "orders.checkout" }, bodyParsers: { json: true }, authentication: true },
    ]
    broker.createService(orders)
    broker.createService({
      name: "api",
      mixins: [gateway as never],
      settings: { port, ip: host, routes },
      methods: {
        authenticate: async (_context: unknown, _route: unknown, { headers }: IncomingMessage) =>
          customerOf(headers.authorization),
      },
    })
    await broker.start()
  },
}

await peers[process.argv[2]!]!()
offer({})
