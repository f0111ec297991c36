import { globSync } from "node:fs"
import { join } from "node:path"
import { Effect } from "effect"
import { SqlClient, Statement } from "effect/sql"
import { Http } from "stagecraft/http"
import { describe, expect, test } from "vitest"
import { compile } from "../support/compiler.ts"
import { onEachDatabase } from "../support/databases.ts"
import { root, scratch } from "../support/files.ts"
import { runNode } from "../support/processes.ts"
import { sqlLayer } from "../support/sql.ts"

const runOn = (url: string) => (body) =>
  Effect.runPromise(Effect.provide(Effect.scoped(Effect.gen(body)), sqlLayer(url)))

/** On one connection, so that a setting lasts. */
const execute = (url: string, ...statements: Array<string>) =>
  runOn(url)(function* () {
    const connection = yield* (yield* SqlClient.SqlClient).reserve
    const results = yield* Effect.forEach(statements, (text) => connection.executeUnprepared(text, [], undefined))
    return results.at(-1)
  })

const pull = async (url: string) => {
  const cwd = scratch(root)
  const { stdout, ...rest } = await runNode(join(root, "src/tool/main.ts"), ["pull", url], { cwd })
  expect(rest).toEqual({ code: 0, stderr: "" })
  const files = globSync(join(cwd, "actions/*"))
  const made = {}
  for (const file of files) Object.assign(made, await import(file))
  return { made, stdout, files }
}

/** Every row, a page of one at a time. */
function* walk(resource, sort?: string) {
  const rows = []
  let after = null
  do {
    const page = yield* resource.list({ criteria: { after, limit: 1, ...(sort && { sort: [sort] }) } })
    rows.push(...page.items)
    after = page.next
  } while (after && rows.length < 20)
  return rows
}

/** Each row is reached once in both orders of the fields, and is unchanged when it is put back. */
function* expectWhole(resource, count: number, ...fields: Array<string>) {
  for (const field of fields) {
    const rows = yield* walk(resource, field)
    expect([field, rows.length]).toEqual([field, count])
    expect(yield* walk(resource, `-${field}`)).toEqual(rows.toReversed())
  }
  for (const row of yield* resource.find()) expect(yield* resource.replace(row)).toEqual(row)
}

const bytes = (byte: number) => new Uint8Array(16).fill(byte)

onEachDatabase((url, kind) => {
  const run = runOn(url)

  test("a key of bytes is an id like any other", { timeout: 120_000 }, async () => {
    const type = kind === "postgres" ? "BYTEA" : "BINARY(16)"
    await execute(
      url,
      `CREATE TABLE users (id ${type} PRIMARY KEY, name TEXT)`,
      `CREATE TABLE clubs (id ${type} PRIMARY KEY, owner_id ${type}, FOREIGN KEY (owner_id) REFERENCES users (id))`,
      `CREATE TABLE members (person_id ${type}, club_id ${type}, PRIMARY KEY (person_id, club_id),
        FOREIGN KEY (person_id) REFERENCES users (id), FOREIGN KEY (club_id) REFERENCES clubs (id))`,
    )
    const { made, files } = await pull(url)
    const { users, clubs, members } = made
    // Their base64 is in another order.
    const ids = [bytes(0), bytes(0xd0), bytes(0xff)]
    await run(function* () {
      for (const id of ids) yield* users.create({ id, name: String(id[0]) })
      yield* clubs.create({ id: bytes(1), ownerId: ids[2] })
      for (const personId of ids.slice(1)) yield* members.create({ personId, clubId: bytes(1) })
      expect((yield* walk(users, "id")).map(({ id }) => id)).toEqual(ids)
      yield* expectWhole(users, 3, "id", "name")
      yield* expectWhole(members, 2, "personId")
      expect(yield* clubs.get({ id: bytes(1), criteria: { includes: ["owner", "users"] } })).toMatchObject({
        owner: { name: "255" },
        users: [{ name: "208" }, { name: "255" }],
      })
      expect(yield* clubs.count({ criteria: { where: { ownerId: { $in: [ids[2]] } } } })).toBe(1)
      expect(yield* clubs.count({ criteria: { where: { ownerId: ids[1] } } })).toBe(0)
      expect(yield* Effect.flip(clubs.find({ criteria: { sort: ["ownerId"] } }))).toMatchObject({
        _tag: "InvalidInput",
      })
      if (kind === "mysql")
        expect(yield* Effect.flip(users.create({ id: Uint8Array.of(1) }))).toMatchObject({ issues: [{ path: ["id"] }] })
      yield* users.remove({ id: ids[0] })
      expect(yield* users.count()).toBe(2)
    })
    const handler = Http.webHandler(Http.api([Http.resource("/users", users)]) as never, sqlLayer(url) as never)
    const id = Buffer.from(bytes(0xff)).toString("base64")
    const response = await handler(new Request(`http://localhost/users/${encodeURIComponent(id)}`))
    expect(await response.json()).toEqual({ id, name: "255" })
    await handler.dispose()
    if (kind === "sqlite") expect(await compile(files)).toEqual([])
  })

  test("a part of a key with a default that is no counter keeps the caller's value", async () => {
    const stamp = {
      sqlite: "DATETIME DEFAULT (coalesce(NULL, datetime('now')))",
      postgres: "TIMESTAMP DEFAULT (now() AT TIME ZONE 'utc')",
      mysql: "DATETIME DEFAULT (utc_timestamp())",
    }[kind]
    await execute(url, `CREATE TABLE readings (sensor INT, taken ${stamp}, PRIMARY KEY (sensor, taken))`)
    const { readings } = (await pull(url)).made
    const row = { sensor: 1, taken: new Date("2020-01-02T03:04:05Z") }
    await run(function* () {
      expect(yield* readings.create(row)).toEqual(row)
    })
  })
})

describe("a table's own defaults, labels, triggers and rules", () => {
  onEachDatabase(
    (url) =>
      test("are read, or named in a note", async () => {
        await execute(
          url,
          `CREATE TABLE odd (id INTEGER PRIMARY KEY, a DATETIME DEFAULT (strftime('%s', '2020-01-01')), b INT DEFAULT "",
            c DATETIME DEFAULT '0000-00-00 00:00:00', d BOOLEAN DEFAULT 'false', e INT DEFAULT "7", f INT DEFAULT none)`,
          "CREATE TRIGGER quiet BEFORE DELETE ON odd BEGIN SELECT RAISE(IGNORE); END",
        )
        const { made, stdout } = await pull(url)
        expect(stdout).toContain('"odd" has a rule or trigger that takes the place of a write ("quiet")')
        await runOn(url)(function* () {
          const row = { id: 1, a: 1577836800, b: "", c: "0000-00-00 00:00:00", d: false, e: 7, f: "none" }
          expect(yield* made.odd.create({})).toEqual(row)
          yield* expectWhole(made.odd, 1)
        })
      }),
    ["sqlite"],
  )

  onEachDatabase(
    (url) =>
      test("are read, or named in a note", async () => {
        await execute(
          url,
          "SET sql_mode = ''",
          `CREATE TABLE posts (id SERIAL, at DATETIME NOT NULL DEFAULT '0000-00-00 00:00:00', seen TIMESTAMP NULL,
            day DATE NOT NULL DEFAULT '0000-00-00', level TINYINT(1) NOT NULL DEFAULT 2)`,
          "INSERT INTO posts (seen) VALUES (0), (NULL), (0)",
          "INSERT INTO posts (at, seen, day) VALUES ('2020-01-01', '2020-01-01', '2020-01-01')",
          `CREATE TABLE things (id SERIAL, prefs JSON NOT NULL, face ENUM('😀', 'why?'), marks SET('😀', 'a\\\\b'),
            path ENUM('a\\\\b', 'c\\nd'), spot POINT NOT NULL, made DATETIME NOT NULL)`,
          "CREATE TRIGGER stamp BEFORE INSERT ON things FOR EACH ROW SET NEW.made = '2020-01-01'",
          `INSERT INTO things VALUES (1, '{"a": 1}', 1, 3, 2, POINT(1, 2), 0), (2, 'null', 2, 0, 1, POINT(0, 0), 0)`,
          "CREATE VIEW settings AS SELECT id, prefs FROM things",
          "CREATE TABLE codes (code CHAR(36) PRIMARY KEY)",
          "CREATE TRIGGER coding BEFORE INSERT ON codes FOR EACH ROW SET NEW.code = uuid()",
        )
        const { made, stdout } = await pull(url)
        expect(stdout).toContain('"posts" has a column "at" of type "datetime", which has zero dates')
        expect(stdout).toContain('"codes" has a trigger that sets "code"')
        await runOn(url)(function* () {
          const zero = "0000-00-00 00:00:00"
          expect(yield* made.posts.get({ id: 1n })).toEqual({
            id: 1n,
            at: zero,
            seen: zero,
            day: "0000-00-00",
            level: 2,
          })
          yield* expectWhole(made.posts, 4, "at", "seen", "day")
          const created = yield* Effect.result(made.posts.create({}))
          expect(created._tag).toBe(stdout.includes("sql_mode") ? "Failure" : "Success")

          const { id: _, made: stamp, ...thing } = yield* made.things.get({ id: 1n })
          expect(thing).toMatchObject({ prefs: { a: 1 }, face: "😀", marks: ["😀", "a\\b"], path: "c\nd" })
          expect(yield* made.things.create(thing)).toMatchObject({ ...thing, made: stamp })
          yield* expectWhole(made.things, 3, "face")
          expect(yield* walk(made.settings)).toHaveLength(3)
        })
      }),
    ["mysql"],
  )

  onEachDatabase(
    (url) =>
      test("are read, or named in a note", async () => {
        await execute(
          url,
          "CREATE TABLE prices (item INT, until TIMESTAMPTZ DEFAULT 'infinity', rate FLOAT8 DEFAULT 'NaN', holes INT[], PRIMARY KEY (item, until))",
          "INSERT INTO prices VALUES (1, 'infinity', 1, '{NULL}'), (1, '2020-01-01', 'NaN', '{}'), (2, '-infinity', '-Infinity', '{}')",
          "CREATE TABLE pages (id UUID PRIMARY KEY, title TEXT NOT NULL, slug TEXT NOT NULL, words TSVECTOR NOT NULL)",
          `CREATE FUNCTION fill() RETURNS trigger LANGUAGE plpgsql
            AS 'BEGIN NEW.id := gen_random_uuid(); NEW.slug := lower(NEW.title); RETURN NEW; END'`,
          "CREATE TRIGGER fill BEFORE INSERT ON pages FOR EACH ROW EXECUTE FUNCTION fill()",
          "CREATE TRIGGER words BEFORE INSERT ON pages FOR EACH ROW EXECUTE FUNCTION tsvector_update_trigger(words, 'pg_catalog.simple', title)",
          "CREATE TABLE paths (path INT[] PRIMARY KEY)",
          "CREATE RULE keep AS ON DELETE TO paths DO INSTEAD NOTHING",
          "CREATE MATERIALIZED VIEW later AS SELECT 1 AS one WITH NO DATA",
        )
        const { made, stdout } = await pull(url)
        expect(stdout).toContain('"paths" has a rule or trigger that takes the place of a write ("keep")')
        expect(stdout).toContain('"later" is left out: it has not been filled')
        await runOn(url)(function* () {
          yield* expectWhole(made.prices, 3, "until", "rate")
          expect(yield* made.prices.create({ item: 3, until: "infinity" })).toMatchObject({ rate: "NaN" })
          expect(yield* made.pages.create({ title: "A" })).toMatchObject({ slug: "a", words: "'a':1" })
          expect(yield* made.paths.create({ path: "{1,2}" })).toEqual({ path: "{1,2}" })
        })
      }),
    ["postgres"],
  )
})

describe("from version 18", () =>
  onEachDatabase(
    (url) =>
      test("a constraint may not hold, and a collation may be built in", async ({ skip }) => {
        const [{ server_version_num }] = await execute(url, "SHOW server_version_num")
        skip(server_version_num < 180_000)
        await execute(
          url,
          "CREATE TABLE scores (id INT PRIMARY KEY, points INT)",
          "INSERT INTO scores VALUES (1, 1), (2, NULL), (3, 2), (4, NULL)",
          "ALTER TABLE scores ADD NOT NULL points NOT VALID",
          "CREATE TABLE rooms (id INT4RANGE, during DATERANGE, PRIMARY KEY (id, during WITHOUT OVERLAPS))",
          `CREATE TABLE stays (id INT PRIMARY KEY, room INT4RANGE, during DATERANGE, score INT REFERENCES scores NOT ENFORCED,
            FOREIGN KEY (room, PERIOD during) REFERENCES rooms (id, PERIOD during))`,
        )
        const { made, stdout } = await pull(url)
        expect(stdout).toContain('"stays" has no relation for its foreign key "room", "during": it has a PERIOD')
        expect(stdout).toContain('"stays" has a foreign key "score" that is not enforced')
        const rows = await runOn(url)(() => walk(made.scores, "points"))
        expect(rows.map(({ points }) => points)).toEqual([null, null, 1, 2])

        const name = `${new URL(url).pathname.slice(1)}_builtin`
        const builtin = Object.assign(new URL(url), { pathname: `/${name}` }).href
        await execute(
          url,
          `CREATE DATABASE ${name} TEMPLATE template0 ENCODING UTF8 LOCALE_PROVIDER builtin BUILTIN_LOCALE 'C.UTF-8'`,
        )
        try {
          await execute(
            builtin,
            "CREATE TABLE words (id TEXT PRIMARY KEY, other TEXT COLLATE pg_unicode_fast NOT NULL UNIQUE)",
            "INSERT INTO words SELECT n, n FROM generate_series(1, 5000) n",
            "ANALYZE words",
          )
          const { words } = (await pull(builtin)).made
          for (const sort of ["id", "other"]) {
            let text = ""
            const record = (statement) => {
              text = statement.compile()[0]
              return Effect.succeed(statement)
            }
            await runOn(builtin)(function* () {
              const find = words.find({ criteria: { sort: [sort], limit: 1 } })
              yield* Effect.provideService(find, Statement.CurrentTransformer, record)
            })
            expect(JSON.stringify(await execute(builtin, `EXPLAIN ${text}`))).toContain("Index Scan")
          }
        } finally {
          await execute(url, `DROP DATABASE ${name} WITH (FORCE)`)
        }
      }),
    ["postgres"],
  ))
