// A node of any later release has to understand these messages, and answer as they show.
import { readFileSync } from "node:fs"
import { Effect, Schema, Stream } from "effect"
import { Action, Output } from "stagecraft"
import { Remote, Transporter } from "stagecraft/remote"
import { expect } from "vitest"
import { eventually } from "../support/processes.ts"
import { inMemory } from "./cluster.ts"

const stored = JSON.parse(readFileSync(new URL("../stored/remote-frames-1.json", import.meta.url), "utf8"))

const echo = Action.make("echo", {
  input: { text: Schema.String },
  output: Schema.String,
  execute: ({ text }) => Effect.succeed(text),
})
const count = Action.make("count", {
  output: Output.stream(Schema.Int),
  execute: () => Effect.succeed(Stream.make(1, 2)),
})

inMemory("a node speaks version 1 of the frames", async ({ cluster: { node, namespace } }) => {
  const transporter = Transporter.memory()
  const a = await node("a", [echo, count], { transporter })
  const heard: Array<string> = []
  const broker = await a.run(Effect.scoped(transporter.connect))
  for (const kind of ["inbox", "stream"]) {
    const topic = `${namespace}.${kind}.0123456789abcdef`
    const listen = broker.subscribe(topic, (message) => heard.push(Buffer.from(message).toString()))
    a.fork(Effect.scoped(Effect.andThen(listen, Effect.never)))
  }
  /** Gives the first message that comes back. */
  const send = async (topic: string, message: string) => {
    heard.length = 0
    await a.run(broker.publish(`${namespace}.${topic}`, Buffer.from(message)))
    await eventually(() => expect(heard).not.toEqual([]))
    return heard[0]!
  }
  const state = await send("nodes", stored.who)
  const id = state.slice(1, 17)
  expect(JSON.parse(state.slice(32))).toMatchObject({ id, name: "a", actions: ["count", "echo"], hold: "held" })
  await a.run(Remote.waitFor([Action.contract("far", {})]))

  // In the sample, the node's two ids are a row of N and a row of W.
  expect((await send(`inbox.${id}`, stored.calls)).replace(id, "N".repeat(16))).toBe(stored.answers)
  const opened = await send(`inbox.${id}`, stored.streamCall)
  const { writer } = JSON.parse(opened.slice(32)).at
  expect(opened.replace(id, "N".repeat(16)).replace(writer, "W".repeat(16))).toBe(stored.streamAnswer)
  expect((await send(`stream.${writer}`, stored.allow)).replace(writer, "W".repeat(16))).toBe(stored.pieces)
})
