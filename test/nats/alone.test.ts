import { once } from "node:events"
import { createServer, Socket } from "node:net"
import { join } from "node:path"
import { Effect, Layer, Schema } from "effect"
import { Action } from "stagecraft"
import { Events } from "stagecraft/events"
import { Remote } from "stagecraft/nats"
import { describe, expect, onTestFinished, test, vi } from "vitest"
import { forTest, silent } from "../support/effects.ts"
import { scratch } from "../support/files.ts"
import { shell } from "../support/processes.ts"
import { services } from "../support/services.ts"
import { startNats } from "./server.ts"

/** A node that echoes at once, except that it holds "hold" until `release`. It has answered one call that was alone. */
const setUp = async (settings = "", client = {}) => {
  const { url, says, child } = await startNats(settings)
  const held: Array<() => void> = []
  const echo = Action.make("echo", {
    input: { text: Schema.String },
    output: Schema.String,
    execute: ({ text }) =>
      text.startsWith("hold")
        ? Effect.callback<string>((resume) => void held.push(() => resume(Effect.succeed(text))))
        : Effect.succeed(text),
  })
  // The node sends no heartbeats, since a call that has had one is answered the usual way.
  const timers = vi.spyOn(globalThis, "setInterval").mockReturnValue(undefined as never)
  await forTest(Layer.provide(Remote.serve([echo]), [silent, Remote.layer({ servers: url, client })])).finally(() =>
    timers.mockRestore(),
  )
  const caller = await forTest(Layer.merge(silent, Remote.layer({ servers: url, client })))
  const ask = (text: string) => Remote.call(echo, { text })
  await caller.runPromise(ask("first"))
  const holding = (count: number) => expect.poll(() => held).toHaveLength(count)
  return { url, child, caller, ask, says, holding, release: () => held.splice(0).forEach((end) => end()) }
}

/** What reaches a socket while `work` runs, and so before any microtask. */
const writtenDuring = (work: () => unknown) => {
  const write = vi.spyOn(Socket.prototype, "write")
  onTestFinished(() => write.mockRestore())
  work()
  const texts = write.mock.calls.map(([data]) => Buffer.from(data).toString())
  write.mockRestore()
  return texts
}

const awkward = ["é€😀", "\uD83D", "\r\nPUB stagecraft.events 0\r\n\r\n", "", "€".repeat(200_000)]

describe.runIf(services["nats-server"])("a call that is alone", () => {
  // This fails if a new version of the client has changed what the short way relies on.
  test("is written at once, and so is its answer", async () => {
    const { caller, ask, holding, release } = await setUp()
    let answer!: Promise<string>
    expect(writtenDuring(() => (answer = caller.runPromise(ask("hold"))))).toEqual([expect.stringContaining('"hold"')])
    await holding(1)
    expect(writtenDuring(release)).toEqual([expect.stringContaining('"value":"hold"')])
    expect(await answer).toBe("hold")
  })

  test("is the only one of a burst to have a write of its own, and after a burst no answer has", async () => {
    const { caller, ask, holding, release } = await setUp()
    const texts = ["hold a", "hold b", "hold c"]
    for (const answersAtOnce of [1, 0]) {
      const calls: Array<Promise<string>> = []
      expect(writtenDuring(() => calls.push(...texts.map((text) => caller.runPromise(ask(text)))))).toHaveLength(1)
      await holding(3)
      expect(writtenDuring(release)).toHaveLength(answersAtOnce)
      expect(await Promise.all(calls)).toEqual(texts)
    }
  })

  test("keeps its text", async () => {
    const { caller, ask } = await setUp()
    expect(await caller.runPromise(Effect.forEach(awkward, ask))).toEqual(awkward)
  })

  test.runIf(services.openssl)("keeps its text over TLS", async () => {
    const cwd = scratch()
    await shell(
      `"${services.openssl}" req -x509 -newkey rsa:2048 -nodes -keyout key -out cert -subj /CN=test -addext subjectAltName=IP:127.0.0.1`,
      { cwd },
    )
    const [cert, key] = [join(cwd, "cert"), join(cwd, "key")]
    const { caller, ask } = await setUp(`tls { cert_file: "${cert}", key_file: "${key}" }`, { tls: { caFile: cert } })
    expect(await caller.runPromise(Effect.forEach(awkward, ask))).toEqual(awkward)
  })

  // Its answer would go out before the server has taken the credentials, and before the subscriptions.
  test("is not answered on a connection that the server has yet to accept", async () => {
    const { url, child, caller, ask, holding, release } = await setUp()
    caller.runFork(ask("hold"))
    await holding(1)
    child.kill("SIGKILL")
    await once(child, "exit")
    const sockets: Array<Socket> = []
    const greeting = 'INFO {"version":"2.9.0","max_payload":1048576,"headers":true}\r\n'
    const mute = createServer((socket) => socket.once("data", () => sockets.push(socket)).write(greeting)).listen(
      Number(new URL(url).port),
      "127.0.0.1",
    )
    onTestFinished(() => void (sockets.forEach((socket) => socket.destroy()), mute.close()))
    await expect.poll(() => sockets, { timeout: 5000 }).toHaveLength(2)
    expect(writtenDuring(release)).toEqual([])
  })

  test("does not overtake a broadcast from before it", async () => {
    const { caller, ask, says } = await setUp("trace: true")
    const ticked = Events.make("ticked")
    await caller.runPromise(Effect.andThen(Events.broadcast(ticked, {}), ask("second")))
    const { input: trace } = await says(/ticked[^]*second|second[^]*ticked/)
    expect(trace.indexOf("ticked")).toBeLessThan(trace.indexOf("second"))
  })
})
