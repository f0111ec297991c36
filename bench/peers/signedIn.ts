import cors from "@fastify/cors"
import jwt from "@fastify/jwt"
import fastify from "fastify"
import pg from "pg"
import { origin } from "../support/deployed.ts"
import { offer } from "../support/entrant.ts"

const [port, url, secret] = process.argv.slice(2) as [string, string, string]
const pool = new pg.Pool({ connectionString: url })

const app = fastify()
await app.register(cors, { origin: [origin] })
await app.register(jwt, { secret, verify: { algorithms: ["HS256"] } })

const text = `SELECT id, owner, title, done, created_at AS "createdAt" FROM todos
  WHERE owner = $1 AND done = $2 ORDER BY id DESC LIMIT 20`

app.get<{ Querystring: { criteria: string } }>("/todos", async (request, reply) => {
  reply.header("x-request-id", request.id)
  const { sub } = await request.jwtVerify<{ sub: string }>()
  const { where } = JSON.parse(request.query.criteria) as { where: { done: boolean } }
  const { rows } = await pool.query({ name: "todos", text, values: [sub, where.done] })
  return rows
})
await app.listen({ port: Number(port), host: "127.0.0.1" })
offer({})
