import { compareOutcomes, compareTerms, findTakenOver } from "./internal/compareEntries.ts"
import { compareTypes, type Sides } from "./internal/compareTypes.ts"
import { withoutHidden } from "./internal/describeEntry.ts"
import { sortBy } from "./internal/describeType.ts"
import { type Finding, pairByName } from "./internal/findings.ts"
import { readSnapshot, type Stored } from "./internal/format.ts"
import type { Snapshot } from "./make.ts"

/** One difference between two snapshots. */
export interface Change {
  /** Whether something that worked before may fail, or mean something else. True too where that cannot be told. */
  readonly breaking: boolean
  /** The name of the action, event or signal. */
  readonly name: string
  /** The place in it, such as `input.tags[]`, `errors.Declined` or `GET /todos`. Empty for the whole. */
  readonly path: string
  /** What has changed, and whom that breaks. */
  readonly message: string
}

/** A finding, with those that it breaks. */
interface Verdict extends Finding {
  readonly name: string
  readonly victim: string | undefined
}

interface Directions {
  readonly input: Sides
  readonly result: Sides
}

const judge = (name: string, victim: string, { isInput }: Sides, findings: ReadonlyArray<Finding>): Array<Verdict> =>
  findings.map((finding) => {
    const breaks = finding.effect === "other" || finding.effect === (isInput ? "narrower" : "wider")
    return { ...finding, name, victim: breaks ? victim : undefined }
  })

const added = (name: string, path: string, noun: string): Array<Verdict> => [
  { name, path, effect: "harmless", fact: `The ${noun} was added`, victim: undefined },
]

const removed = (name: string, path: string, noun: string, victim: string): Array<Verdict> => [
  { name, path, effect: "other", fact: `The ${noun} was removed`, victim },
]

const judgeRoutes = (before: Stored, now: Stored, { input, result }: Directions): Array<Verdict> =>
  pairByName(before.routes, now.routes).flatMap(([route, old, current]) => {
    if (!current) return removed(old?.action ?? "", route, "route", "callers")
    const name = current.action
    if (old)
      return [
        ...judge(name, "callers", input, compareTerms(old, current, route)),
        ...judge(name, "callers", input, compareTypes(old.input, current.input, "input", input)),
        ...judge(name, "callers", result, compareOutcomes(old, current, result)),
      ]
    const older = findTakenOver(route, before.routes, now.routes)
    if (older === undefined) return added(name, route, "route")
    const fact = `The new route takes requests from ${older}`
    return judge(name, "callers", input, [{ effect: "other", path: route, fact }])
  })

const judgeActions = (before: Stored, now: Stored, { input, result }: Directions): Array<Verdict> =>
  pairByName(before.actions, now.actions).flatMap(([name, old, current]) => {
    if (!old) return added(name, "", "action")
    if (!current) return removed(name, "", "action", "callers")
    return [
      ...judge(name, "callers", input, compareTerms(old, current, "")),
      // Another node may set a hidden field, and a caller outside may not.
      ...judge(name, "callers", input, compareTypes(old.input, current.input, "input", input)),
      ...judge(
        name,
        "callers",
        input,
        compareTypes(withoutHidden(old.input), withoutHidden(current.input), "input", input),
      ),
      ...judge(name, "callers", result, compareOutcomes(old, current, result)),
    ]
  })

const judgeJobs = (before: Stored, now: Stored, { input, result }: Directions): Array<Verdict> =>
  pairByName(before.jobs, now.jobs).flatMap(([name, old, current]) => {
    if (!old) return added(name, "", "job")
    if (!current) return removed(name, "", "job", "stored jobs")
    return [
      ...judge(name, "stored jobs", input, compareTerms(old, current, "")),
      ...judge(name, "stored jobs", input, compareTypes(old.input, current.input, "input", input)),
      ...judge(name, "stored results", input, compareOutcomes(old, current, input)),
      ...judge(name, "callers", result, compareOutcomes(old, current, result)),
    ]
  })

const judgeEvents = (before: Stored, now: Stored, { input, result }: Directions): Array<Verdict> =>
  pairByName(before.events, now.events).flatMap(([name, old, current]) => {
    if (!old) return added(name, "", "event")
    if (!current) return removed(name, "", "event", "subscribers")
    return [
      ...judge(name, "stored events", input, compareTypes(old, current, "payload", input)),
      ...judge(name, "subscribers", result, compareTypes(old, current, "payload", result)),
    ]
  })

const judgeSignals = (before: Stored, now: Stored, { input }: Directions): Array<Verdict> =>
  pairByName(before.signals, now.signals).flatMap(([name, old, current]) => {
    if (!old) return added(name, "", "signal")
    if (!current) return removed(name, "", "signal", "waiting runs")
    return judge(name, "stored signals", input, compareTypes(old, current, "value", input))
  })

/** An action that is reached in several ways has each change once. */
const merge = (verdicts: ReadonlyArray<Verdict>): Array<Change> => {
  const groups = new Map<string, { readonly verdict: Verdict; readonly victims: Set<string> }>()
  for (const verdict of verdicts) {
    const key = JSON.stringify([verdict.name, verdict.path, verdict.fact])
    const victims = groups.get(key)?.victims ?? new Set()
    if (verdict.victim !== undefined) victims.add(verdict.victim)
    groups.set(key, { verdict, victims })
  }
  return Array.from(groups.values(), ({ verdict: { name, path, fact }, victims }) => {
    const breaking = victims.size > 0
    const harm = breaking ? ` This can break ${[...victims].join(", ").replace(/, (?!.*,)/, " and ")}.` : ""
    return { breaking, name, path, message: `${fact}.${harm}` }
  })
}

/**
 * Lists what has changed between two snapshots, the breaking changes first. Input may only widen, and results and
 * errors only narrow. It throws if a snapshot is damaged, or of a newer version.
 *
 * @example
 * ```ts
 * import { Snapshot } from "stagecraft/snapshot"
 *
 * declare const stored: string
 * declare const now: Snapshot.Snapshot
 *
 * const breaks = Snapshot.compare(JSON.parse(stored), now).filter((change) => change.breaking)
 * ```
 */
export const compare = (before: Snapshot, now: Snapshot): ReadonlyArray<Change> => {
  const old = readSnapshot("before", before)
  const current = readSnapshot("now", now)
  const types = { before: old.types, now: current.types }
  const directions = { input: { ...types, isInput: true }, result: { ...types, isInput: false } }
  const judges = [judgeRoutes, judgeActions, judgeJobs, judgeEvents, judgeSignals]
  const changes = merge(judges.flatMap((judgePart) => judgePart(old, current, directions)))
  return sortBy(changes, ({ breaking, name, path }) => `${breaking ? 0 : 1} ${name} ${path}`)
}
