/** Gives signs of life, and forgets the nodes that give none. */
import type * as Effect from "effect/Effect"
import type * as Scope from "effect/Scope"
import { every } from "../../../remote/toolkit/timers.ts"
import { makeId } from "./caller.ts"
import { quote } from "./packets.ts"
import type { Registry } from "./registry.ts"
import { everyone, type Wire } from "./wire.ts"

/** The protocol's usual time between heartbeats. */
const mostBeatMillis = 5000

/** Gives this process's share of one core since it was last asked, in percent. */
const makeCpuMeter = (): (() => number) => {
  let usage = process.cpuUsage()
  let readAt = performance.now()
  return () => {
    const { user, system } = process.cpuUsage(usage)
    const percent = (user + system) / 10 / (performance.now() - readAt)
    usage = process.cpuUsage()
    readAt = performance.now()
    return Math.min(Math.round(percent), 100)
  }
}

export const startHeartbeat = (
  wire: Wire,
  registry: Registry,
  patience: number,
): Effect.Effect<void, never, Scope.Scope> => {
  const mostSilentBeats = Math.max(3, Math.ceil(patience / mostBeatMillis))
  const measureCpu = makeCpuMeter()
  /** It counts beats and not time, so that a process that was busy does not blame the others. */
  let silentBeats = new Map<string, number>()
  wire.onSign.add((name) => silentBeats.delete(name))
  wire.onStatus.add(() => silentBeats.clear())

  return every(patience / mostSilentBeats, () => {
    if (!wire.isUp()) return
    wire.post("HEARTBEAT", everyone, { cpu: measureCpu() })
    silentBeats = new Map(Array.from(registry.peers.keys(), (name) => [name, (silentBeats.get(name) ?? -1) + 1]))
    for (const [name, beats] of silentBeats) {
      if (beats >= mostSilentBeats) {
        wire.warn(`The node ${quote(name)} has been silent for ${patience} ms, and counts as gone`)
        registry.remove(name)
      } else if (beats > 0) {
        // Its own heartbeats may be further apart than our patience.
        wire.post("PING", name, { id: makeId(), time: Date.now() })
      }
    }
  })
}
