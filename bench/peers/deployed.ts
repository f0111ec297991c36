import cors from "@fastify/cors"
import jwt from "@fastify/jwt"
import fastify, { type FastifyReply, type FastifyRequest } from "fastify"
import { type Deployment, origin } from "../support/deployed.ts"
import { offer } from "../support/entrant.ts"
import { mayOrder, prices, receiptOf } from "../support/usual.ts"
import type { Order } from "../support/work.ts"
import { schema } from "./checkoutSchema.ts"

const port = Number(process.argv[2])
const { algorithm, key, accessLog } = JSON.parse(process.argv[3]!) as Deployment

// Its own log has two lines for a request, and ours has one.
const app = fastify({ logger: accessLog, disableRequestLogging: true })
await app.register(cors, { origin: [origin] })
await app.register(jwt, { secret: algorithm === "HS256" ? key : { public: key }, verify: { algorithms: [algorithm] } })
if (accessLog) {
  app.addHook("onResponse", ({ log, method, url, ip }, { statusCode, elapsedTime }, done) => {
    log.info({ address: ip, ms: Math.round(elapsedTime) }, `${method} ${url} ${statusCode}`)
    done()
  })
}

const signIn = async (request: FastifyRequest, reply: FastifyReply): Promise<void> => {
  reply.header("x-request-id", request.id)
  await request.jwtVerify()
}

app.post<{ Body: Order }>(
  "/checkout",
  {
    schema,
    onRequest: signIn,
    preHandler: ({ user, body }, reply, done) => (mayOrder(user as never, body) ? done() : void reply.code(403).send()),
  },
  ({ body, id }) => receiptOf(body, prices, id),
)
await app.listen({ port, host: "127.0.0.1" })
offer({})
