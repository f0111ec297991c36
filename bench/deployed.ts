/** The usual call on a server as it is deployed, with the tokens of a thousand users in turn. */
import assert from "node:assert/strict"
import { generateKeyPairSync, randomBytes } from "node:crypto"
import { type Deployment, origin, signToken } from "./support/deployed.ts"
import { post, requestRate } from "./support/load.ts"
import { pin, start } from "./support/processes.ts"
import { interleave, ratio } from "./support/report.ts"
import { freePort } from "./support/servers.ts"
import { customers, verifyUsual } from "./support/usual.ts"
import { order } from "./support/work.ts"

const secret = randomBytes(32).toString("hex")
const { privateKey, publicKey } = generateKeyPairSync("rsa", {
  modulusLength: 2048,
  privateKeyEncoding: { type: "pkcs8", format: "pem" },
  publicKeyEncoding: { type: "spki", format: "pem" },
})

const mostInRound = 20_000

const compare = async (label: string, deployment: Deployment, users = 1000): Promise<void> => {
  const sign = (claims: object): string =>
    signToken(deployment.algorithm, deployment.algorithm === "HS256" ? secret : privateKey, claims)
  const requests = Array.from({ length: users }, (_, user) => {
    const headers = `origin: ${origin}\r\nauthorization: Bearer ${sign({ sub: `user-${user}`, isBanned: false })}\r\n`
    return post("/checkout", JSON.stringify(order), "application/json", headers)
  })
  const enter = async (file: string): Promise<{ measure: () => Promise<number>; stop: () => Promise<unknown> }> => {
    const port = await freePort()
    const child = await start(file, [String(port), JSON.stringify(deployment)], [], "ignore")
    pin(child.process, 0)
    await verifyUsual(async (input, name) => {
      const customer = customers.get(name)
      const token = customer ? sign({ sub: customer.id, ...customer }) : `${sign({ sub: "ada" }).slice(0, -8)}AAAAAAAA`
      const headers = { origin, "content-type": "application/json", authorization: `Bearer ${token}` }
      const init = { method: "POST", headers, body: JSON.stringify(input) }
      const response = await fetch(`http://127.0.0.1:${port}/checkout`, init)
      assert.equal(response.headers.get("access-control-allow-origin"), origin)
      if (!response.ok) throw new Error(await response.text())
      return response.json()
    })
    let round = 0
    // Each round has other users than the last, where there are enough.
    const nextRequests = (): Array<Buffer> => {
      const first = (round++ * mostInRound) % users
      return requests.slice(first, first + mostInRound)
    }
    return { measure: () => requestRate(port, nextRequests(), '"total":15', 400), stop: child.stop }
  }
  const ours = await enter("apps/deployed.ts")
  const fastify = await enter("peers/deployed.ts")
  const rates = await interleave(41, { ours: ours.measure, fastify: fastify.measure })
  ratio(`${label} / Fastify`, rates.ours, rates.fastify, "requests/s", users > mostInRound ? undefined : { least: 1 })
  await Promise.all([ours.stop(), fastify.stop()])
}

pin(process, 1)
await compare("HS256 and CORS", { algorithm: "HS256", key: secret, accessLog: false })
await compare("RS256 and CORS", { algorithm: "RS256", key: publicKey, accessLog: false })
await compare("HS256 and CORS, no token seen before", { algorithm: "HS256", key: secret, accessLog: false }, 200_000)
await compare("HS256, CORS and the access log", { algorithm: "HS256", key: secret, accessLog: true })
