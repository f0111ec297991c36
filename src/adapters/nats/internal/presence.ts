/** Tells the others what this node serves, and learns what they do. */
import type { Msg } from "@nats-io/transport-node"
import * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import type { Unavailable } from "../../../core/errors.ts"
import type { LinkSettings } from "../../../remote/link.ts"
import type { Node } from "../../../remote/network.ts"
import { type Directory, isPeer, makeDirectory } from "../../../remote/toolkit/directory.ts"
import type { Client } from "./client.ts"
import { publish, type Subjects } from "./connection.ts"
import { claimName } from "./name.ts"

export interface Presence {
  readonly directory: Directory
  readonly offer: (actions: ReadonlyArray<string>) => void
  readonly withdraw: (actions: ReadonlyArray<string>) => void
}

/** Asks for a node's id too. Earlier releases ask with no text, and would show the id to their users. */
const withId = "id"

const readDescription = (message: Msg): unknown => {
  try {
    const node = message.json<Node>()
    return { id: node.name, ...node }
  } catch {
    return undefined
  }
}

export const makePresence = Effect.fnUntraced(function* (
  client: Client,
  subjects: Subjects,
  inbox: string,
  { node, isNamed, patience, readCpu }: LinkSettings,
): Effect.fn.Return<Presence, Unavailable, Scope.Scope> {
  const { nats, denials } = client
  const id = crypto.randomUUID()
  const offered = new Set<string>()
  /** It has ceased to serve, so the process that replaces it may have its name. */
  let isStopping = false
  let hasLeft = false
  const listen = (subject: string, onMessage: (message: Msg) => void): void =>
    void nats.subscribe(subject, { callback: (error, message) => void (error || hasLeft || onMessage(message)) })
  const announce = (): void => publish(nats, subjects.changed, "")
  const isReachable = (action: string): boolean =>
    !denials.has(subjects.call(action)) && !denials.has(subjects.call(action, node))
  const describe = (more: object): string =>
    JSON.stringify({ name: node, actions: [...offered].filter(isReachable).sort(), ...more })

  const answers = `${inbox}.who`
  const ask = (): void => publish(nats, subjects.who, withId, answers)
  const directory = yield* makeDirectory({ ask, patience, isPolled: true })
  listen(answers, (message) => {
    const peer = readDescription(message)
    if (isPeer(peer)) directory.see(peer, patience)
  })

  const answerPing = (): string => describe({ cpu: readCpu() })
  // A name that is made here is unique, and so is spared the wait.
  if (isNamed)
    yield* claimName(client, subjects.ping(node), `${inbox}.claim`, node, {
      describe: answerPing,
      isStopping: () => isStopping,
    })
  else listen(subjects.ping(node), (message) => message.respond(answerPing()))
  listen(subjects.who, (message) => message.respond(describe(message.string() === withId ? { id } : {})))
  listen(subjects.changed, (message) => {
    if (message.data.length === 0) directory.refresh()
    else directory.forget(message.string())
  })
  client.onDenial.add(announce)
  client.onStatus.add((isConnected) => {
    directory.setConnected(isConnected)
    if (isConnected) announce()
  })
  announce()
  yield* Effect.addFinalizer(() =>
    Effect.sync(() => {
      hasLeft = true
      publish(nats, subjects.changed, id)
    }),
  )
  yield* denials.confirm([answers, subjects.who, subjects.ping(node), subjects.changed])

  return {
    directory,
    offer: (actions) => {
      for (const action of actions) offered.add(action)
      isStopping = false
      announce()
    },
    withdraw: (actions) => {
      for (const action of actions) offered.delete(action)
      isStopping = offered.size === 0
      announce()
    },
  }
})
