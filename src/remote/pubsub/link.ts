/** The upper level on the lower: each node listens on a topic of its own, and on one that all share. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Stream from "effect/Stream"
import type { TransporterOptions } from "../broker.ts"
import { type Frame, Kind, makeId, mostBodyBytes, overheadBytes, readFrames } from "../internal/frames.ts"
import { makeOutbox, type Outbox } from "../internal/outbox.ts"
import { makeWarn } from "../internal/warn.ts"
import type { OnCall, OpenLink } from "../link.ts"
import { type Message, readCpu } from "../toolkit/message.ts"
import { makePending, unavailable } from "../toolkit/pending.ts"
import { startHeartbeat } from "../toolkit/timers.ts"
import { makePresence, type Topics } from "./presence.ts"

export const openOnBroker = <R>(transporter: TransporterOptions<R>): OpenLink<R> =>
  Effect.fnUntraced(function* (settings) {
    const { namespace, patience } = settings
    const broker = yield* transporter.connect
    const maxBytes = broker.maxBytes ?? ((): number => transporter.maxBytes)
    const warn = yield* makeWarn()
    const id = makeId()
    const topics: Topics = { all: `${namespace}.nodes`, node: (each) => `${namespace}.inbox.${each}` }
    const noConnection = `There is no connection to the ${transporter.name} broker`
    const handlers = new Map<string, OnCall>()
    /** By the caller's id and the call's number: what cancels it. */
    const running = new Map<string, Map<number, () => void>>()
    let isConnected = true

    const outbox: Outbox = yield* makeOutbox(broker, id, maxBytes, (frames, error) => {
      if (isConnected) warn(`A message to other nodes could not be sent. ${error.message}`)
      for (const { kind, number } of frames)
        if (kind === Kind.call || kind === Kind.ping) pending.settle(number, Effect.fail(error))
    })
    const { send } = outbox
    const pending = yield* makePending<string>(patience, (call, topic) => send(topic, Kind.cancel, call))
    const presence = yield* makePresence(outbox, topics, id, settings, warn)
    const beatIfDue = yield* startHeartbeat(() => {
      for (const [caller, calls] of running) {
        const topic = topics.node(caller)
        for (const call of calls.keys()) send(topic, Kind.running, call)
      }
    })

    const take = (sender: string, { number, name, body }: Frame): void => {
      const topic = topics.node(sender)
      const onCall = handlers.get(name)
      if (!onCall) return send(topic, Kind.notServed, number)
      let isAnswered = false
      const cancel = onCall(name, body, sender === id ? pending.findCaller(number) : undefined, (response) => {
        isAnswered = true
        send(topic, Kind.answer, number, response)
        const calls = running.get(sender)
        if (!calls?.delete(number)) return
        if (calls.size === 0) running.delete(sender)
        beatIfDue()
      })
      if (!isAnswered) running.set(sender, (running.get(sender) ?? new Map<number, () => void>()).set(number, cancel))
    }

    const onFrame = (sender: string, frame: Frame): void => {
      const { number } = frame
      switch (frame.kind) {
        case Kind.call:
          return take(sender, frame)
        case Kind.answer:
          return pending.settle(number, Effect.succeed(frame.body))
        case Kind.notServed:
          return pending.settle(number, Effect.undefined)
        case Kind.running:
          // The first word that its caller has left may have been lost.
          if (!pending.keepAlive(number)) send(topics.node(sender), Kind.cancel, number)
          return
        case Kind.cancel:
          return running.get(sender)?.get(number)?.()
        case Kind.ping:
          return send(topics.node(sender), Kind.answer, number, JSON.stringify({ cpu: settings.readCpu() }))
        default:
          return presence.receive(sender, frame)
      }
    }
    const receive = (message: Uint8Array): void => {
      const problem = readFrames(message, onFrame)
      if (problem) warn(`A message from another node cannot be read. ${problem}`)
    }

    const onStatus = (status: "up" | "down"): Effect.Effect<void> =>
      Effect.sync(() => {
        isConnected = status === "up"
        presence.directory.setConnected(isConnected)
      })
    yield* Effect.forkScoped(Stream.runForEach(broker.status, onStatus), { startImmediately: true })
    yield* broker.subscribe(topics.node(id), receive)
    yield* broker.subscribe(topics.all, receive)
    yield* presence.join

    const ask = (
      kind: number,
      to: string,
      body: Message,
      name: string,
      caller: Context.Context<never>,
    ): ReturnType<typeof pending.open> => {
      const topic = topics.node(to)
      return pending.open(topic, caller, (call) => {
        if (isConnected) send(topic, kind, call, body, name)
        else pending.settle(call, unavailable(noConnection))
      })
    }

    return {
      broker,
      maxBytes: () => Math.min(maxBytes(), mostBodyBytes) - overheadBytes,
      directory: presence.directory,
      checkConnected: Effect.suspend(() => (isConnected ? Effect.void : unavailable(noConnection))),
      isRouting: false,
      request: (action, to, request, caller) =>
        to ? ask(Kind.call, to.id, request, action, caller) : Effect.undefined,
      ping: (to) => Effect.map(ask(Kind.ping, to.id, "", "", Context.empty()), (answer) => readCpu(answer ?? "")),
      serve: Effect.fnUntraced(function* (actions, onCall) {
        const forget = Effect.sync(() => actions.forEach((action) => handlers.delete(action)))
        const drain = Effect.andThen(presence.withdraw(actions), forget)
        for (const action of actions) handlers.set(action, onCall)
        yield* Effect.addFinalizer(() => forget)
        yield* presence.offer(actions)
        return { drain }
      }),
    }
  })
