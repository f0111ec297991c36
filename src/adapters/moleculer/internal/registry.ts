/** What the other nodes have told of themselves. It sends nothing, and has no timer. */
import type { Packet } from "./packets.ts"

export interface Peer {
  readonly name: string
  /** A node that restarts has a new one. */
  readonly instance: string
  /** Counts the changes of what the instance offers. */
  readonly seq: number
  /** It runs Stagecraft. */
  readonly isOurs: boolean
  /** With the timeout that each has, which it is the caller's task to keep to. */
  readonly actions: ReadonlyMap<string, number>
  readonly subscriptions: ReadonlyArray<{ readonly group: string; readonly matches: (event: string) => boolean }>
}

export interface Registry {
  readonly peers: ReadonlyMap<string, Peer>
  /** The names of the nodes that serve the action. */
  readonly findNodes: (action: string) => ReadonlyArray<string>
  readonly update: (info: Packet<"INFO">) => void
  readonly remove: (name: string) => void
}

/** `?` is one character, `*` any within a segment, and `**` any. It takes no expression, whose time has no bound. */
const matchPattern = (pattern: string): ((event: string) => boolean) => {
  if (!/[?*]/.test(pattern)) return (event) => event === pattern
  const parts = pattern.match(/\*\*|[^]/g) ?? []
  return (event) => {
    /** For each length, whether the parts so far match that much of the event. */
    let matched = Array.from({ length: event.length + 1 }, (_, length) => length === 0)
    for (const part of parts) {
      const isRun = part.startsWith("*")
      const next = [isRun && matched[0] === true]
      for (let at = 0; at < event.length; at++) {
        const fits = part === "**" || part === "?" || (part === "*" ? event[at] !== "." : event[at] === part)
        next.push(isRun ? matched[at + 1] === true || (fits && next[at] === true) : fits && matched[at] === true)
      }
      matched = next
    }
    return matched[event.length] === true
  }
}

const toPeer = ({ sender, services, instanceID, seq, client }: Packet<"INFO">): Peer => ({
  name: sender,
  instance: instanceID ?? "",
  seq: seq ?? 0,
  isOurs: client?.type === "stagecraft",
  actions: new Map(
    services
      .flatMap(({ actions }) => Object.values(actions ?? {}))
      // A node lists these too, and leaves it to the caller not to call them.
      .filter(({ visibility }) => visibility !== "protected" && visibility !== "private")
      .map(({ name, timeout }) => [name, typeof timeout === "number" && timeout > 0 ? timeout : Infinity]),
  ),
  subscriptions: services.flatMap((service) =>
    Object.values(service.events ?? {}).map(({ name, group }) => ({
      group: group ?? service.name,
      matches: matchPattern(name),
    })),
  ),
})

export const makeRegistry = ({
  onChange,
  onLeave,
}: {
  readonly onChange: () => void
  /** Also for an instance that another has replaced. */
  readonly onLeave: (name: string) => void
}): Registry => {
  const peers = new Map<string, Peer>()
  let byAction: Map<string, Array<string>> | undefined

  const index = (): Map<string, Array<string>> => {
    const nodes = new Map<string, Array<string>>()
    for (const { name, actions } of peers.values())
      for (const action of actions.keys()) nodes.set(action, [...(nodes.get(action) ?? []), name])
    return nodes
  }

  const remove: Registry["remove"] = (name) => {
    if (!peers.delete(name)) return
    byAction = undefined
    onLeave(name)
    onChange()
  }

  return {
    peers,
    remove,
    findNodes: (action) => (byAction ??= index()).get(action) ?? [],
    update: (info) => {
      const peer = toPeer(info)
      if (peers.get(peer.name)?.instance !== peer.instance) remove(peer.name)
      const known = peers.get(peer.name)
      // Packets on two topics may overtake each other.
      if (known && peer.seq < known.seq) return
      peers.set(peer.name, peer)
      byAction = undefined
      onChange()
    },
  }
}
