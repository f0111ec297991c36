import { once } from "node:events"
import { createServer } from "node:http"
import { offer } from "../support/entrant.ts"
import { isBlocked, type Order, priced } from "../support/work.ts"

const [port, host] = [Number(process.argv[3]), "127.0.0.1"]

const peers: Record<string, () => Promise<unknown>> = {
  fastify: async () => {
    const properties = {
      name: { type: "string", minLength: 1 },
      quantity: { type: "integer", minimum: 1 },
      gift: { type: "boolean" },
    }
    const schema = {
      body: { type: "object", properties, required: Object.keys(properties) },
      response: { 200: { type: "object", properties: { ...properties, total: { type: "number" } } } },
    }
    return (await import("fastify"))
      .default()
      .post<{ Body: Order }>(
        "/place",
        { schema, preHandler: ({ body }, reply, done) => (isBlocked(body) ? void reply.code(403).send() : done()) },
        ({ body }) => priced(body),
      )
      .listen({ port, host })
  },
  orpc: async () => {
    const [{ RPCHandler }, { place }] = [await import("@orpc/server/node"), await import("./orpc.ts")]
    const handler = new RPCHandler({ place })
    await once(
      createServer((request, response) => void handler.handle(request, response)).listen(port, host),
      "listening",
    )
  },
  moleculer: async () => {
    const [{ default: gateway }, { makeBroker, orders }] = [
      await import("moleculer-web"),
      await import("./moleculer.ts"),
    ]
    const broker = makeBroker()
    const routes = [{ aliases: { "POST /place": "orders.place" }, bodyParsers: { json: true } }]
    broker.createService(orders)
    broker.createService({ name: "api", mixins: [gateway as never], settings: { port, ip: host, routes } })
    await broker.start()
  },
}

await peers[process.argv[2]!]!()
offer({})
