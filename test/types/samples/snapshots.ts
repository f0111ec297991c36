import { Context, Effect, Schema } from "effect"
import { Action } from "stagecraft"
import { Events } from "stagecraft/events"
import { Http } from "stagecraft/http"
import { Snapshot } from "stagecraft/snapshot"
import { Workflow } from "stagecraft/workflow"

class Bank extends Context.Service<Bank, { readonly pay: Effect.Effect<void> }>()("Bank") {}

const charge = Action.make("charge", { input: { order: Schema.Int }, execute: () => Bank.use(({ pay }) => pay) })
const paid = Events.make("paid", { order: Schema.Int })
const Decision = Workflow.signal("decision", { ok: Schema.Boolean })
const api = Http.api([Http.post("/charge", charge, { verify: () => Bank.use(({ pay }) => pay) })])

// It needs none of the actions' services.
const now = Effect.runSync(Snapshot.make({ api, actions: [charge], jobs: [charge], events: [paid], signals: [Decision] }))

export const changes: ReadonlyArray<{ breaking: boolean; name: string; path: string; message: string }> =
  Snapshot.compare(JSON.parse("{}"), now)

Snapshot.make({ job: [charge] }) // error: 'job' does not exist
Snapshot.make({ events: [charge] }) // error: payload
Snapshot.compare(now, Snapshot.make({ api })) // error: 'version' is missing
