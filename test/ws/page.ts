// Bundled for a browser by browser.test.ts.
import { Effect, Stream } from "effect"
import { Ws } from "stagecraft/ws"
import { Archived, contracts } from "./contracts.ts"

const heard: Array<unknown> = []
Object.assign(globalThis, { heard })

const main = Effect.gen(function* () {
  const stranger = yield* Ws.client(contracts, { url: "/ws", token: "wrong" })
  heard.push((yield* Effect.flip(stranger.me()))._tag)
  const client = yield* Ws.client(contracts, { url: "/ws", token: "ada-token" })
  heard.push(yield* client.me(), (yield* Effect.flip(client.notes.get({ id: 0 }))) instanceof Archived)
  yield* Stream.runForEach(Ws.subscribe(client.notes.watch()), (item) => {
    heard.push(item.event === "$live" ? item : item.payload.at.getTime())
    return item.event === "$live" ? client.notes.add({ owner: "ada" }) : Effect.void
  })
})
Effect.runFork(Effect.scoped(main))
