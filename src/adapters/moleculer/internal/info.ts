/** What this node tells the others of itself. */
import { hostname } from "node:os"
import { findService } from "./caller.ts"

/** All that others may reach here. */
export interface Offer {
  readonly actions: Set<string>
  /** The patterns of each group. */
  readonly events: Map<string, ReadonlySet<string>>
}

const describeService = (fullName: string, actions: ReadonlyArray<string>): object => {
  const [, version, name = fullName] = /^v(\d{1,9})\.(.+)$/.exec(fullName) ?? []
  const described = actions.map((action) => [action, { name: action, rawName: action.split(".").at(-1) }])
  return {
    name,
    version: version === undefined ? undefined : Number(version),
    fullName,
    settings: {},
    metadata: {},
    actions: Object.fromEntries(described),
    events: {},
  }
}

/** Its name is no service's, or a node that waits for that service would go on before its actions are there. */
const describeGroup = (group: string, patterns: ReadonlySet<string>): object => ({
  ...describeService(`$events.${group}`, []),
  events: Object.fromEntries(Array.from(patterns, (name) => [name, { name, group }])),
})

export const describeNode = ({ actions, events }: Offer, instanceID: string, seq: number): object => ({
  services: [
    ...Array.from(Map.groupBy(actions, findService), ([service, own]) => describeService(service, own)),
    ...Array.from(events, ([group, patterns]) => describeGroup(group, patterns)),
  ],
  instanceID,
  seq,
  hostname: hostname(),
  ipList: [],
  client: { type: "stagecraft", version: "1", langVersion: process.version },
  config: {},
  metadata: {},
})
