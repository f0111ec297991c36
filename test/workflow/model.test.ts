import { Effect, Layer, Schema } from "effect"
import { SqlClient } from "effect/sql/SqlClient"
import { Action, Conflict, Unavailable } from "stagecraft"
import { Policy } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { Workflow } from "stagecraft/workflow"
import { expect, test, vi } from "vitest"
import { seeded } from "../support/random.ts"
import { sqlLayer } from "../support/sql.ts"
import { Decision, refuse, setUp, workflow } from "./setUp.ts"

/** A random workflow, as data. It has at most one node that ends it early. */
const makeTree = (seed) => {
  const { pick, some, chance } = seeded(seed)
  let mayEnd = chance(0.6)
  const make = (depth) => {
    if (mayEnd && depth > 0 && chance(0.15)) return ((mayEnd = false), { is: pick(["fail", "cancel"]) })
    if (depth === 0 || (depth < 3 && chance(0.35)))
      return { is: pick(["sequence", "sequence", "all", "each", "child"]), parts: some(2, 3, () => make(depth + 1)) }
    return { is: pick(["write", "write", "write", "flaky", "caught", "sleep", "wait", "timeout", "race", "changed"]) }
  }
  return make(0)
}

const write = Action.make("write", {
  input: { name: Schema.String },
  output: Schema.String,
  execute: ({ name }) => SqlClient.use((sql) => Effect.as(sql`INSERT INTO ledger VALUES (${name})`, name)),
}).pipe(Policy.transactional())
const flaky = Action.make("flaky", {
  execute: () => Effect.flatMap(Jobs.current, (job) => (job!.attempt === 1 ? new Unavailable() : Effect.void)),
})
const echo = Action.make("echo", {
  input: { text: Schema.String },
  output: Schema.String,
  execute: ({ text }) => Effect.succeed(text),
})
const cancel = Action.make("cancel", { input: { id: Schema.String }, execute: ({ id }) => Jobs.cancel(id) })
const Never = Workflow.signal("never")

const undoing = (name) => ({ undo: () => Workflow.step(`undo ${name}`, write, { name: `undo ${name}` }) })

const interpret = ({ is, parts }, name, root): Effect.Effect<unknown, unknown, unknown> => {
  const each = (concurrency) =>
    Effect.forEach(parts, (part, index) => interpret(part, `${name}.${index}`, root), { concurrency })
  const say = (text) => Workflow.step(`${name} ${text}`, echo, { text })
  return {
    sequence: () => each(1),
    all: () => each("unbounded"),
    each: () => each(2),
    child: () => Workflow.step(name, flow, { tree: { is: "sequence", parts }, name, root }, undoing(`${name}.*`)),
    write: () => Workflow.step(name, write, { name }, undoing(name)),
    flaky: () => Effect.as(Workflow.step(name, flaky, {}, { backoff: 1 }), name),
    caught: () => Effect.catch(Workflow.step(name, refuse, {}), ({ _tag }) => Effect.succeed(_tag)),
    sleep: () => Effect.as(Workflow.sleep(name, 1), name),
    wait: () => Effect.andThen(Workflow.step(`${name} send`, sendOwn, {}), Workflow.wait(name, Decision)),
    timeout: () => Effect.catch(Workflow.wait(name, Never, { timeout: 1 }), ({ _tag }) => Effect.succeed(_tag)),
    // Either may win. The run stops if a replay gives the next step the other one.
    race: () =>
      Effect.race(say("left"), say("right")).pipe(
        Effect.flatMap((text) => Workflow.step(`${name} winner`, echo, { text })),
        Effect.as(name),
      ),
    changed: () => Effect.as(Workflow.changed(name), name),
    fail: () => Effect.fail(new Conflict({ message: name })),
    cancel: () => Effect.andThen(Workflow.step(name, cancel, { id: root }), Workflow.wait(`${name} end`, Never)),
  }[is]()
}

const sendOwn = Action.make("sendOwn", {
  execute: () => Effect.flatMap(Jobs.current, (job) => Workflow.send(Decision, job!.id, { ok: true })),
})
const flow = workflow("flow", ({ tree, name, root }) => interpret(tree, name, root), {
  input: { tree: Schema.Any, name: Schema.String, root: Schema.String },
})

/** The writes that no undo has taken back. */
const listStanding = (names: Array<string>) =>
  names
    .filter((name) => !name.startsWith("undo "))
    .filter(
      (name) =>
        !names.some(
          (undo) => undo === `undo ${name}` || (undo.endsWith("*") && `undo ${name}`.startsWith(undo.slice(0, -1))),
        ),
    )
    .toSorted()

const soon = (check) => vi.waitFor(check, { interval: 2, timeout: 20_000 })

test.each(Array.from({ length: 24 }, (_, seed) => seed + 1))(
  "the workflow of seed %i ends as it does undisturbed, whichever entry its worker is lost at",
  async (seed) => {
    const tree = makeTree(seed)
    const { run, add, work, logs } = await setUp(
      Layer.provideMerge(Jobs.layerSql({ pollInterval: 1 }), sqlLayer(":memory:")),
    )
    const query = (text) => run(SqlClient.use((sql) => sql.unsafe(text).values)).then((rows) => rows.flat())
    await query("CREATE TABLE ledger (name TEXT)")

    /** From that entry on, the worker's writes do not reach the journal. Then it is replaced. */
    const play = async (lostAt?: number) => {
      const root = `run-${lostAt}`
      for (const table of ["ledger", "stagecraft_entries"]) await query(`DELETE FROM ${table}`)
      logs.lines.length = 0
      const hasEnded = async () => /completed|failed/.test((await run(Jobs.get(root))).state)
      await add(flow, { tree, name: "n", root }, { id: root })
      if (lostAt !== undefined) {
        await query(`CREATE TRIGGER lost BEFORE INSERT ON stagecraft_entries WHEN (SELECT COUNT(*) FROM stagecraft_entries) >= ${lostAt}
          BEGIN SELECT RAISE(ABORT, 'lost'); END`)
        const doomed = await work([flow], { concurrency: 3 })
        await soon(async () => expect(logs.errors().length > 0 || (await hasEnded())).toBe(true))
        await doomed.dispose()
        await query("DROP TRIGGER lost")
      }
      const worker = await work([flow], { concurrency: 3 })
      await soon(async () => expect(await hasEnded()).toBe(true))
      await worker.dispose()

      const { state, result, error } = await run(Jobs.get(root))
      const names = await query("SELECT name FROM ledger")
      expect(new Set(names).size).toBe(names.length)
      expect(await query("SELECT id FROM stagecraft_jobs WHERE state IN ('queued', 'running')")).toEqual([])
      return { state, result, error, standing: listStanding(names) }
    }

    const undisturbed = await play()
    expect(undisturbed.state === "completed" || undisturbed.standing.length === 0).toBe(true)
    const [entries] = await query("SELECT COUNT(*) FROM stagecraft_entries")
    for (let lostAt = 0; lostAt < entries; lostAt++)
      expect(await play(lostAt), `Lost at ${lostAt}`).toEqual(undisturbed)
  },
)
