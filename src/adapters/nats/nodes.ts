/** Finding and pinging nodes. */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import { Unavailable } from "../../core/errors.ts"
import { type Connection, isName, natsClient, type Node } from "./internal/connection.ts"

export type { Node }

/** Lists the nodes that answer within 200 milliseconds, each with the actions that it serves. */
export const nodes: Effect.Effect<ReadonlyArray<Node>, Unavailable, Connection> = Effect.flatMap(
  natsClient,
  ({ listNodes }) => listNodes,
)

export const checkNode = (node: string): Effect.Effect<void, Unavailable> =>
  isName(node) ? Effect.void : Effect.fail(new Unavailable({ message: `No node is named ${JSON.stringify(node)}` }))

/** Measures the time to a node and back, in milliseconds. */
export const ping: (node: string) => Effect.Effect<number, Unavailable, Connection> = Effect.fnUntraced(
  function* (node) {
    const { request, subjects } = yield* natsClient
    yield* checkNode(node)
    const start = performance.now()
    yield* request(subjects.ping(node), "", Context.empty())
    return performance.now() - start
  },
)
