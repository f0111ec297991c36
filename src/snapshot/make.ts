import * as Effect from "effect/Effect"
import type * as Schema from "effect/Schema"
import type * as SchemaAST from "effect/SchemaAST"
import type { Http } from "../adapters/http/index.ts"
import type * as Action from "../core/Action.ts"
import type { Events } from "../events/index.ts"
import type { Workflow } from "../workflow/index.ts"
import { describeAction, describeJob, describeRoute } from "./internal/describeEntry.ts"
import { describeInput, describeTypes, sortBy } from "./internal/describeType.ts"
import { type ByName, type Stored, version } from "./internal/format.ts"

/** The parts of an app that others depend on. */
export interface App {
  /** The routes that HTTP clients call. */
  readonly api?: Http.Api | undefined
  /** What is called by name: over a broker or a socket, from a shell, or by an agent. */
  readonly actions?: ReadonlyArray<Action.Any> | undefined
  /** The actions whose input or results are stored: jobs, workflows and the actions of their steps. */
  readonly jobs?: ReadonlyArray<Action.Any> | undefined
  /** The events that the app emits. */
  readonly events?: ReadonlyArray<Events.Event> | undefined
  /** The signals that its workflows wait for. */
  readonly signals?: ReadonlyArray<Workflow.Signal<Schema.Struct.Fields>> | undefined
}

/** An app's description, as JSON. Store it, and give it to `Snapshot.compare`. */
export interface Snapshot {
  /** The version of the format. */
  readonly version: number
}

const parts = ["api", "actions", "jobs", "events", "signals"]

const describeAll = <T extends { readonly name: string }, A>(
  part: string,
  items: ReadonlyArray<T> | undefined,
  describe: (item: T) => A,
): ByName<A> => {
  const described = new Map<string, A>()
  for (const item of sortBy(new Set(items), ({ name }) => name)) {
    if (described.has(item.name)) throw new TypeError(`Snapshot.make: two ${part} are named "${item.name}"`)
    described.set(item.name, describe(item))
  }
  return Object.fromEntries(described)
}

const describeApp = (app: App): Stored => {
  // A misspelt part would go unwatched.
  const unknown = Object.keys(app).find((key) => !parts.includes(key))
  if (unknown !== undefined) throw new TypeError(`Snapshot.make takes ${parts.join(", ")}, and no "${unknown}"`)
  const { api, actions, jobs, events, signals } = app
  const suspended = new Map<SchemaAST.AST, string>()
  const routes = api?.routes.flatMap((route) =>
    route.methods.map((method) => ({ name: `${method} ${route.path}`, route })),
  )
  return {
    version,
    routes: describeAll("routes", routes, ({ route }) => describeRoute(route, api?.options ?? {}, suspended)),
    actions: describeAll("actions", actions, (action) => describeAction(action, suspended)),
    jobs: describeAll("jobs", jobs, (action) => describeJob(action, suspended)),
    events: describeAll("events", events, ({ name, payload }) => describeInput(payload, { name, suspended })),
    signals: describeAll("signals", signals, ({ name, schema }) => describeInput(schema, { name, suspended })),
    types: describeTypes(suspended),
  }
}

/**
 * Describes what others depend on in an app. The same code gives the same JSON, whatever the order of the lists. It
 * runs no action and needs no service.
 *
 * @example
 * ```ts
 * import { Effect, Schema } from "effect"
 * import { Action } from "stagecraft"
 * import { Snapshot } from "stagecraft/snapshot"
 *
 * const sendMail = Action.make("mail.send", { input: { to: Schema.String }, execute: ({ to }) => Effect.log(to) })
 *
 * const text = JSON.stringify(Effect.runSync(Snapshot.make({ jobs: [sendMail] })), null, 2)
 * ```
 */
export const make = (app: App): Effect.Effect<Snapshot> => Effect.sync(() => describeApp(app))
