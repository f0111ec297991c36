/** The least that a remote call takes on Effect: the NATS client, a fiber on each side, and the schemas' checks. */
import { connect } from "@nats-io/transport-node"
import { Effect, Schema } from "effect"
import { offer, throughput } from "../support/entrant.ts"
import { urls } from "../support/urls.ts"
import { isBlocked, order, type Order, priced, verify } from "../support/work.ts"
import { input, output } from "./order.ts"

const [role, namespace] = process.argv.slice(2) as [string, string]
const nats = await connect({ servers: urls.nats })
const [checkInput, checkOutput] = [Schema.decodeUnknownEffect(Schema.Struct(input)), Schema.decodeUnknownEffect(output)]

const answer = (text: string): Effect.Effect<string> =>
  checkInput(JSON.parse(text)).pipe(
    Effect.flatMap((given) => (isBlocked(given) ? Effect.fail("Forbidden") : Effect.succeed(priced(given)))),
    Effect.flatMap(checkOutput),
    Effect.match({ onSuccess: (value) => JSON.stringify(value), onFailure: () => "null" }),
  )

const waiting = new Map<string, (text: string) => void>()
let count = 0
const request = (text: string): Effect.Effect<string> =>
  Effect.callback((resume) => {
    const reply = `${namespace}.answer.${++count}`
    waiting.set(reply, (answered) => (waiting.delete(reply), resume(Effect.succeed(answered))))
    nats.publish(`${namespace}.place`, Buffer.from(text), { reply })
  })
const call = (given: Order = order): Promise<unknown> =>
  Effect.runPromise(Effect.flatMap(request(JSON.stringify(given)), (text) => checkOutput(JSON.parse(text))))

if (role === "server")
  nats.subscribe(`${namespace}.place`, {
    queue: "nodes",
    callback: (_, message) =>
      void Effect.runFork(Effect.map(answer(message.string()), (text) => message.respond(Buffer.from(text)))),
  })
else
  nats.subscribe(`${namespace}.answer.*`, { callback: (_, message) => waiting.get(message.subject)!(message.string()) })
await nats.flush()
if (role !== "server") await verify(call)
offer({ 1: () => throughput(5000, 1, call), 50: () => throughput(30_000, 50, call) })
