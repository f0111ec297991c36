import { Context, Effect, Layer, Schema } from "effect"
import { Action, Conflict, CurrentUser, Rule } from "stagecraft"
import { Jobs } from "stagecraft/queue"
import { Workflow } from "stagecraft/workflow"

class Bank extends Context.Service<Bank, { readonly pay: Effect.Effect<Date> }>()("Bank") {}
class Mail extends Context.Service<Mail, { readonly send: Effect.Effect<void> }>()("Mail") {}
class Declined extends Schema.TaggedError<Declined>()("Declined", { code: Schema.Int }) {}

const charge = Action.make("charge", {
  input: { order: Schema.Int },
  output: Schema.Date,
  errors: [Declined],
  execute: () => Bank.use(({ pay }) => pay),
})
const mail = Action.make("mail", { execute: () => Mail.use(({ send }) => send) })
const Decision = Workflow.signal("decision", { ok: Schema.Boolean })

const fulfil = Action.make("fulfil", {
  input: { order: Schema.Int },
  output: Schema.String,
  errors: [Declined],
  rules: [Rule.authenticated],
  execute: Effect.fn(function* (input) {
    const at: Date = yield* Workflow.step("charge", charge, input, { undo: () => Workflow.step("sorry", mail, {}) })
    const code: Date | number = yield* Effect.catchTag(Workflow.step("again", charge, input), "Declined", ({ code }) => Effect.succeed(code))
    const { ok } = yield* Workflow.wait("approval", Decision, { timeout: "3 days" })
    if (!ok) return yield* new Conflict({ message: "Refused" })
    return `${(yield* CurrentUser).id} ${at.toISOString()} ${String(code)}`
  }),
}).pipe(Workflow.durable())

const parent = Action.make("parent", {
  output: Schema.String,
  errors: [Declined],
  execute: () => Workflow.step("child", fulfil, { order: 1 }),
}).pipe(Workflow.durable())

export const Worker: Layer.Layer<never, never, Jobs.Store | Bank | Mail> = Jobs.worker([fulfil, parent])
export const NoMail: Layer.Layer<never, never, Jobs.Store | Bank> = Jobs.worker([fulfil]) // error: Mail
Action.checkErrors([[fulfil, parent]])
export const sent: Effect.Effect<void, unknown, Jobs.Store> = Workflow.send(Decision, "id", { ok: true })

const Member = Schema.Struct({ tenant: Schema.String })
class Me extends Context.Service<Me, typeof Member.Type>()("Me") {}
const forMembers = Action.make("forMembers", { rules: [Rule.user(Me, Member)], execute: () => Me }).pipe(Workflow.durable())
export const ForMembers: Layer.Layer<never, never, Jobs.Store> = Jobs.worker([forMembers])

const usesBank = Action.make("a", { execute: () => Bank.use(({ pay }) => pay) })
usesBank.pipe(Workflow.durable()) // error: may use this service only through Workflow.step
const callsBare = Action.make("b", { execute: () => charge({ order: 1 }) })
callsBare.pipe(Workflow.durable()) // error: may use this service only through Workflow.step
const undoesBare = Action.make("c", { execute: () => Workflow.step("a", mail, {}, { undo: () => mail() }) })
undoesBare.pipe(Workflow.durable()) // error: may use this service only through Workflow.step
const provides = Action.make("d", { rules: [() => Rule.provide(Mail, Effect.succeed({ send: Effect.void }))], execute: () => Mail })
provides.pipe(Workflow.durable()) // error: rules run once

const forgotten = Jobs.worker([Action.make("e", { execute: () => Workflow.sleep("rest", 1) })])
export const Forgotten: Layer.Layer<never, never, Jobs.Store> = forgotten // error: Run
Workflow.step("charge", charge, { order: "1" }) // error: not assignable to type 'number'
Workflow.send(Decision, "id", { ok: 1 }) // error: not assignable to type 'boolean'
