// What a caller is told when the database refuses a write.
import { Effect, Layer, Schema } from "effect"
import { SqlClient } from "effect/sql"
import { Action } from "stagecraft"
import { Resource } from "stagecraft/resource"
import { beforeAll, expect, test } from "vitest"
import { onEachDatabase } from "../../support/databases.ts"
import { forSuite, outside, silent } from "../../support/effects.ts"
import { sqlLayer } from "../../support/sql.ts"

const [text, int] = [Schema.NullOr(Schema.String), Schema.NullOr(Schema.Int)]
const staff = Resource.make("staff", {
  table: "staff",
  id: "id",
  generatedId: false,
  columns: "snake_case",
  writeOnly: ["pin"],
  schema: Schema.Struct({
    id: Schema.Int,
    fullName: text,
    email: text,
    text,
    pin: text,
    teamId: int,
    backupId: int,
    floor: int,
    desk: int,
    age: int,
    shift: int,
  }),
})
const teams = Resource.make("teams", { table: "teams", id: "id", schema: Schema.Struct({ id: Schema.Int }) })
const store = Resource.store(staff)

const tables = (kind: string) => [
  "CREATE TABLE teams (id int PRIMARY KEY)",
  "INSERT INTO teams VALUES (1), (2)",
  `CREATE TABLE staff (id int PRIMARY KEY, full_name varchar(9) NOT NULL, email varchar(30), text varchar(9),
    pin varchar(9) UNIQUE, team_id int, backup_id int, floor int, desk int, age smallint CHECK (age > 17), shift int,
    ${kind === "mysql" ? "folded varchar(30) AS (lower(email)) VIRTUAL UNIQUE," : ""}
    UNIQUE (floor, desk), CONSTRAINT low_desk CHECK (desk < floor * 10 OR 'age' = ''),
    FOREIGN KEY (team_id) REFERENCES teams (id),
    FOREIGN KEY (backup_id) REFERENCES teams (id) ${kind === "mysql" ? "" : "DEFERRABLE INITIALLY DEFERRED"})`,
  ...(kind === "mysql" ? [] : ["CREATE UNIQUE INDEX one_email ON staff (lower(email)) WHERE age IS NULL"]),
  ...{
    sqlite: [
      `CREATE TRIGGER guard BEFORE UPDATE ON staff BEGIN SELECT CASE new.text WHEN 'no' THEN RAISE(ABORT, 'secret')
        WHEN 'never' THEN RAISE(ROLLBACK, 'secret') WHEN 'bug' THEN json('{') END; END`,
    ],
    postgres: [
      "ALTER TABLE staff ADD EXCLUDE USING gist (int4range(shift, shift + 8) WITH &&) WHERE (shift IS NOT NULL)",
      `CREATE FUNCTION guard() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        IF new.text = 'no' THEN RAISE 'secret'; END IF;
        IF new.text = 'never' THEN RAISE 'secret' USING ERRCODE = 'AB123'; END IF;
        IF new.text = 'bug' THEN DELETE FROM missing; END IF; RETURN new; END $$`,
      "CREATE TRIGGER guard BEFORE UPDATE ON staff FOR EACH ROW EXECUTE FUNCTION guard()",
    ],
    mysql: [
      // With a BEFORE UPDATE trigger, one refused NULL makes MySQL 8.4 refuse later INSERTs too.
      `CREATE TRIGGER guard AFTER UPDATE ON staff FOR EACH ROW
        IF new.text = 'no' THEN SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'secret';
        ELSEIF new.text = 'never' THEN SIGNAL SQLSTATE '45000' SET MYSQL_ERRNO = 30001, MESSAGE_TEXT = 'secret';
        ELSEIF new.text = 'bug' THEN DELETE FROM missing; END IF`,
    ],
  }[kind]!,
  `INSERT INTO staff (id, full_name, email, pin, team_id, floor, desk, shift)
    VALUES (1, 'Ada', 'secret@a.b', 'secret', 1, 1, 1, 0), (2, 'Bo', NULL, NULL, NULL, NULL, NULL, NULL)`,
]

const writes = [
  (values) => staff.create({ id: 3, fullName: "Cy", ...values }),
  (values) => staff.insert({ items: [4, 3].map((id) => ({ id, fullName: "Cy", ...(id === 3 && values) })) }),
  (values) => store.create({ id: 3, fullName: "Cy", ...values }),
  (values) => staff.update({ id: 2, ...values }),
  (values) => staff.replace({ id: 2, fullName: "Bo", ...values }),
  (values) => store.upsert({ id: 2, ...values }),
  (values) => store.updateWhere({ id: 2 }, values),
]

onEachDatabase((url, kind) => {
  const runtime = forSuite(sqlLayer(url))
  const { runPromise: run } = runtime
  /** As the caller of a user's action sees it. */
  const answer = async (work) => {
    const layer = Layer.merge(silent, Layer.succeedContext(await runtime.context()))
    const { status, body, failure } = await outside(Action.make("own", { execute: () => work }), {}, layer)
    expect(JSON.stringify(body)).not.toMatch(/secret|pin|_id|full_name/i)
    return { status, ...failure?.error } as Record<string, unknown>
  }
  beforeAll(() =>
    run(SqlClient.SqlClient.use((sql) => Effect.forEach(tables(kind), (it) => sql.unsafe(it).unprepared))),
  )

  test.each([
    ["a composite unique key", { floor: 1, desk: 1 }, ["floor", "desk"]],
    ["a partial index on an expression", { email: "SECRET@a.b" }, ["email"]],
    ["a foreign key", { teamId: 9, backupId: 1 }, ["teamId"]],
    ["a deferred foreign key", { teamId: 1, backupId: 9 }, ["backupId"]],
    ["NOT NULL", { fullName: null }, ["fullName"]],
    ["a column's check", { age: 3 }, ["age"]],
    ["a named check", { floor: 1, desk: 11 }, ["floor", "desk"]],
    ["a hidden column", { pin: "secret" }, undefined],
    ...(kind === "postgres" ? [["an exclusion", { shift: 4 }, ["shift"]]] : []),
  ] as Array<[string, object, Array<string>?]>)(
    "Conflict names the visible fields of %s",
    async (_, values, fields) => {
      for (const write of writes) {
        const error = await answer(write(values))
        expect([error.status, error.fields]).toEqual([409, fields])
        expect(error.message).toContain(fields?.join(" and ") ?? "unique value")
      }
    },
  )

  test("a taken id, a missing value, and a row that others refer to", async () => {
    expect(await answer(writes[0]!({ id: 1 }))).toMatchObject({ status: 409, fields: ["id"] })
    expect(await answer(staff.create({ id: 3 }))).toMatchObject({ status: 409, fields: ["fullName"] })
    for (const removal of [teams.remove({ id: 1 }), Resource.store(teams).removeWhere({ id: 1 })])
      expect(await answer(removal)).toMatchObject({
        status: 409,
        message: "Other rows still refer to this row of teams",
      })
  })

  test("a trigger's refusal is a Conflict, and its bug is a fault", async () => {
    for (const write of writes.slice(3)) {
      const statusOf = async (text) => (await answer(write({ text }))).status
      expect([await statusOf("no"), await statusOf("never"), await statusOf("bug")]).toEqual([409, 409, 500])
    }
  })

  test.skipIf(kind === "sqlite")("a value that is too long or out of range is invalid at its field", async () => {
    for (const [field, value] of Object.entries({ text: "a secret that is long", age: 70_000 })) {
      for (const write of writes) {
        const path = write === writes[1] ? ["items", 1, field] : [field]
        expect(await answer(write({ email: "a@b.c", [field]: value }))).toMatchObject({
          status: 400,
          issues: [{ path }],
        })
      }
    }
  })

  test.runIf(kind === "postgres")("a partition, a domain and an enum are explained too", async () => {
    const statements = [
      "CREATE DOMAIN positive AS int CHECK (VALUE > 0)",
      "CREATE TYPE mood AS ENUM ('calm')",
      'CREATE TABLE logs (id int PRIMARY KEY, "Size" positive, mood mood) PARTITION BY RANGE (id)',
      "CREATE TABLE logs_1 PARTITION OF logs FOR VALUES FROM (0) TO (9)",
      "INSERT INTO logs VALUES (1)",
    ]
    await run(SqlClient.SqlClient.use((sql) => Effect.forEach(statements, (it) => sql.unsafe(it).unprepared)))
    const schema = Schema.Struct({ id: Schema.Int, size: int, mood: text })
    const logs = Resource.make("logs", {
      table: "public.logs",
      id: "id",
      generatedId: false,
      schema,
      columns: { size: "Size" },
    })
    expect(await answer(logs.create({ id: 1 }))).toMatchObject({ status: 409, fields: ["id"] })
    expect(await answer(logs.create({ id: 2, size: 0 }))).toMatchObject({ status: 409, fields: ["size"] })
    expect(await answer(logs.create({ id: 2, size: 1, mood: "secret" }))).toMatchObject({
      issues: [{ path: ["mood"] }],
    })
  })

  test("a required column that the schema lacks is not named", async () => {
    const schema = Schema.Struct({ id: Schema.Int })
    const ids = Resource.make("ids", { table: "staff", id: "id", generatedId: false, schema })
    expect((await answer(ids.create({ id: 3 }))).message).toBe("The row breaks a constraint of ids")
  })

  test.runIf(kind === "postgres")("a policy of row-level security refuses as a trigger does", async () => {
    const role = `app_${crypto.randomUUID().slice(0, 8)}`
    const setUp = [
      `CREATE ROLE ${role}`,
      "CREATE TABLE guarded (id INT PRIMARY KEY)",
      "ALTER TABLE guarded ENABLE ROW LEVEL SECURITY",
      `GRANT ALL ON guarded TO ${role}`,
      `SET LOCAL ROLE ${role}`,
    ]
    const guarded = Resource.make("guarded", {
      table: "guarded",
      id: "id",
      generatedId: false,
      schema: Schema.Struct({ id: Schema.Int }),
    })
    // The failure rolls the role back too.
    const work = SqlClient.SqlClient.use((sql) =>
      sql.withTransaction(
        Effect.andThen(
          Effect.forEach(setUp, (text) => sql.unsafe(text).unprepared),
          Effect.andThen(guarded.create({ id: 1 }), Effect.die("written")),
        ),
      ),
    )
    expect(await answer(work)).toMatchObject({ status: 409 })
  })

  test("the transaction around a refused write goes on", async () => {
    const refused = Effect.forEach([{ teamId: 9 }, { age: -70_000 }], (values) => Effect.flip(writes[0]!(values)))
    const work = Effect.andThen(refused, staff.count())
    expect(await run(SqlClient.SqlClient.use((sql) => sql.withTransaction(work)))).toBe(2)
  })
})
