// Column types under the schemas that can carry them. Each case has values in rising order: as SQL, and as read.
// INDEXED after a type gives the column an index.
import { BigDecimal, Schema } from "effect"

const { Array: List, BigDecimal: Decimal, BigInt: Big, Boolean: Bool, Date: Time, Finite, Int, String: Text } = Schema

export type Case = readonly [
  type: string,
  schema: Schema.Codec<unknown, unknown>,
  values: Array<readonly [string, unknown]>,
]

const as = (read: (text: string) => unknown, ...texts: Array<string>) =>
  texts.map((text) => [`'${text}'`, read(text)] as const)
const bare = (read: (text: string) => unknown, ...texts: Array<string>) =>
  texts.map((text) => [text, read(text)] as const)
const decimal = BigDecimal.fromStringUnsafe
const utc = (text: string) => new Date(/Z|\+/.test(text) || text.length === 10 ? text : `${text}Z`)
const flags = (no: string, yes: string): Case[2] => [
  [no, false],
  [yes, true],
]

const long = [
  "-10.5",
  "-9.25",
  "-9.2",
  "0",
  "0.000000000000000001",
  "9.99",
  "10",
  "12345678901234567890.01",
  "12345678901234567890.02",
]
const prices = ["-1.50", "0.99", "9.99", "10.00", "100.25"]
const bigs = ["-9223372036854775808", "9", "10", "9007199254740992", "9007199254740993"]
const unsigned = ["9", "9223372036854775807", "9223372036854775809", "18446744073709551614", "18446744073709551615"]
const micros = [
  "2024-03-10 18:00:00.000999",
  "2024-03-10 18:00:00.001001",
  "2024-03-10 18:00:00.999999",
  "2024-03-11 01:00:00",
]
const days = ["1969-12-31", "2024-02-29", "2024-03-01"]
const mixed = ["2024-03-11T01:00:00+09:00", "2024-03-10T17:00:00.000Z", "2024-03-10 18:00:00"]
const offsets = [
  "2024-03-11T00:00:00+0930",
  "2024-03-11 00:00:00.5+09",
  "2024-03-10t15:30:00,25z",
  "2024-03-10T15:59:59.999999999Z",
  "2024-03-10T12:45-03:30",
  "2024-03-11",
]
const moments = ["14:30:00", "15:00:00.5", "15:30:00.25", "15:59:59.999", "16:15:00", "24:00:00"]
const json = (...lists: Array<unknown>) => lists.map((list) => [`'${JSON.stringify(list)}'`, list] as const)

const everywhere: Array<Case> = [
  ["decimal(10,2)", Decimal, bare(decimal, ...prices)],
  ["decimal(10,2)", Finite, bare(Number, ...prices)],
  ["decimal(10,2)", Schema.FiniteFromString, bare(Number, ...prices)],
  ["decimal(10,2)", Text, bare(String, "0.99", "9.99", "10.01")],
  ["decimal(10,2)", Int, bare(Number, "9", "10")],
  ["decimal(20,0)", Big, bare(BigInt, ...bigs)],
  ["bigint", Big, bare(BigInt, ...bigs)],
  ["bigint", Text, bare(String, ...bigs)],
  ["bigint", Decimal, bare(decimal, ...bigs)],
  ["integer", Finite, bare(Number, "-1", "9", "10")],
  ["double precision", Decimal, bare(decimal, "0.1", "0.30000000000000004", "10")],
  ["float4", Finite, bare(Number, "0.1", "0.3", "1.2345678", "10")],
  ["varchar(60)", Decimal, as(decimal, ...long)],
  ["varchar(60)", Int, as(Number, "-1", "9", "10")],
  ["varchar(60)", Big, as(BigInt, ...bigs)],
  ["varchar(60)", Time, as(utc, ...mixed)],
  ["varchar(60)", Time, offsets.map((text, at) => [`'${text}'`, utc(`2024-03-10T${moments[at]}`)])],
  ["char(5)", Text, as(String, "B", "a", "ab")],
  ["char(1)", Bool, flags("'f'", "'t'")],
  ["varchar(5)", Bool, flags("'N'", "'Y'")],
  ["boolean", Bool, flags("false", "true")],
  ["smallint", Bool, flags("0", "2")],
  ["date", Time, as(utc, ...days)],
  ["date", Text, as(String, ...days)],
  ["time", Text, as(String, "09:00:00", "18:00:00")],
  ["json", List(Text), json(["a", "é"], ["A", "a "], [], ["1"])],
  ["json", List(Finite), json([1, 0.1], [1e-20], [0, 1e300])],
  ["json", List(Bool), json([true], [false])],
  [
    "json",
    List(Decimal),
    [
      [`'["1.50"]'`, [decimal("1.5")]],
      [`'["15"]'`, [decimal("15")]],
    ],
  ],
  [
    "json",
    List(Big),
    [
      [`'["9007199254740993"]'`, [2n ** 53n + 1n]],
      [`'["9007199254740992"]'`, [2n ** 53n]],
    ],
  ],
  ["json", List(Time), mixed.map((text) => [`'["${text}"]'`, [utc(text)]])],
  ["json", Schema.Json, json({ a: [1] }, "text", 5)],
]

const uuids = as(String, "0a000000-0000-4000-8000-00000000000f", "f0000000-0000-4000-8000-00000000000a")

export const cases: Record<string, Array<Case>> = {
  sqlite: [
    ...everywhere,
    ["datetime", Time, as(utc, ...micros)],
    ["datetime INDEXED", Time, as(utc, ...micros)],
    ["datetime INDEXED", Time, as(utc, ...mixed)],
    ["boolean", Bool, flags("'f'", "'t'")],
    ["boolean INDEXED", Bool, flags("'f'", "'t'")],
    [
      "",
      Decimal,
      [
        ["9.5", decimal("9.5")],
        ["'10.25'", decimal("10.25")],
        ["11", decimal("11")],
      ],
    ],
    ["text COLLATE NOCASE", Text, as(String, "A", "B", "a")],
    ["blob", Schema.Uint8Array, [["x'00ff'", Uint8Array.of(0, 255)]]],
  ],
  postgres: [
    ...everywhere,
    ["numeric", Decimal, bare(decimal, ...long)],
    ["money", Decimal, bare(decimal, ...prices)],
    ["money", Finite, bare(Number, ...prices)],
    ["timestamp", Time, as(utc, "1969-12-31 23:59:59.999500", "1999-01-01 00:00:00.000500", ...micros)],
    ["timestamptz", Time, as(utc, "1800-01-01 00:00:00Z", ...micros.map((text) => `${text}Z`))],
    ["timestamp", Text, as(String, ...micros)],
    ["uuid", Text, uuids],
    ["mood", Text, as(String, "glad", "sad")],
    ["code", Text, as(String, "a", "b")],
    ["price", Decimal, bare(decimal, ...prices)],
    ["citext", Text, as(String, "A", "B", "a")],
    ["bit(1)", Bool, flags("'0'", "'1'")],
    [
      "tsvector",
      Text,
      [
        ["'a:1'", "'a':1"],
        ["'b:2'", "'b':2"],
      ],
    ],
    ["interval", Text, as(String, "1 day", "2 days 03:00:00")],
    ["inet", Text, as(String, "10.0.0.1", "10.0.0.1/24", "10.1.0.0/16", "::1")],
    ["cidr", Text, as(String, "10.0.0.1/32", "10.1.0.0/16")],
    ["macaddr", Text, as(String, "08:00:2b:01:02:03", "08:00:2b:01:02:0a")],
    [
      "inet[]",
      List(Text),
      [
        ["'{10.0.0.1}'", ["10.0.0.1"]],
        ["'{10.0.0.1/8}'", ["10.0.0.1/8"]],
      ],
    ],
    ["bytea", Schema.Uint8Array, [["'\\x00ff'", Uint8Array.of(0, 255)]]],
    ["jsonb", List(Int), json([1, 2], [3])],
    [
      "text[]",
      List(Text),
      [
        [`ARRAY['a,"b\\', 'NULL']`, ['a,"b\\', "NULL"]],
        ["'{}'", []],
        ["'{A}'", ["A"]],
      ],
    ],
    [
      "varchar(5)[]",
      List(Schema.NullOr(Text)),
      [
        ["'{a,NULL}'", ["a", null]],
        ["'{b}'", ["b"]],
      ],
    ],
    [
      "mood[]",
      List(Text),
      [
        ["'{sad}'", ["sad"]],
        ["'{glad}'", ["glad"]],
      ],
    ],
    [
      "integer[]",
      List(Int),
      [
        ["'{1,2}'", [1, 2]],
        ["'{3}'", [3]],
      ],
    ],
    [
      "integer[]",
      List(List(Int)),
      [
        [
          "'{{1,2},{3,4}}'",
          [
            [1, 2],
            [3, 4],
          ],
        ],
      ],
    ],
    ["bigint[]", List(Big), bigs.map((text) => [`'{${text}}'`, [BigInt(text)]])],
    ["numeric[]", List(Decimal), long.map((text) => [`'{${text}}'`, [decimal(text)]])],
    [
      "real[]",
      List(Finite),
      [
        ["'{0.1}'", [0.1]],
        ["'{0.3}'", [0.3]],
      ],
    ],
    [
      "boolean[]",
      List(Bool),
      [
        ["'{t}'", [true]],
        ["'{f}'", [false]],
      ],
    ],
    ["uuid[]", List(Text), uuids.map(([, id]) => [`'{${String(id)}}'`, [id]])],
    ["timestamptz[]", List(Time), micros.map((text) => [`'{"${text}Z"}'`, [utc(text)]])],
    ["jsonb[]", List(Schema.Json), [[`ARRAY['{"a":1}', '[2]']::jsonb[]`, [{ a: 1 }, [2]]]]],
  ],
  mysql: [
    ...everywhere,
    ["decimal(65,30)", Decimal, bare(decimal, ...long)],
    ["bigint unsigned", Big, bare(BigInt, ...unsigned)],
    ["bigint unsigned", Text, bare(String, ...unsigned)],
    ["bit(64)", Big, bare(BigInt, ...unsigned)],
    ["inet6", Text, as(String, "2001:db8::1", "::1")],
    ["datetime(6)", Time, as(utc, ...micros)],
    ["datetime(6)", Text, as(String, ...micros.slice(0, 3))],
    ["timestamp(6) NULL", Time, micros.map((text) => [`CONVERT_TZ('${text}', '+00:00', @@time_zone)`, utc(text)])],
    ["time(6)", Text, as(String, "09:00:00", "18:00:00.5")],
    ["date", Text, as(String, "0000-00-00", "2024-01-01")],
    ["year", Int, bare(Number, "1999", "2024")],
    ["bit(1)", Bool, flags("0", "1")],
    ["bit(12)", Int, bare(Number, "0", "9", "2049")],
    ["enum('sad','glad')", Text, as(String, "glad", "sad")],
    ["enum('Y','N')", Bool, flags("'N'", "'Y'")],
    [
      "set('a','b c','it''s')",
      List(Text),
      [
        ["'a,b c'", ["a", "b c"]],
        ["''", []],
        ["'it''s'", ["it's"]],
      ],
    ],
    ["set('a','b')", Text, as(String, "a", "a,b")],
    ["uuid", Text, uuids],
    ["varchar(5) CHARACTER SET latin1", Text, as(String, "E", "e", "é")],
    ["blob", Schema.Uint8Array, [["x'00ff'", Uint8Array.of(0, 255)]]],
  ],
}

/** A stored value, or a whole type, that the schema cannot carry. */
export const unreadable: Record<string, Array<readonly [type: string, schema: Schema.Top, stored: string]>> = {
  sqlite: [
    ["integer", Int, "''"],
    ["boolean", Bool, "'maybe'"],
    ["datetime", Time, "1710093600"],
    ["text", List(Text), "'a,b'"],
    ["text", Finite, "'0x10'"],
  ],
  postgres: [
    ["numeric", Finite, long.at(-1)!],
    ["interval", Finite, "'1 day'"],
    ["time", Time, "'10:00'"],
    ["timestamp", Time, "'infinity'"],
    ["text", Schema.Uint8Array, "'a'"],
    ["text[]", List(Text), "'{{a},{b}}'"],
    ["numeric", Decimal, "'NaN'"],
  ],
  mysql: [
    ["bigint", Finite, bigs.at(-1)!],
    ["datetime", Time, "'0000-00-00'"],
    ["timestamp NULL", Time, "0"],
    ["date", Int, "'2024-01-01'"],
    ["char(1)", Bool, "'x'"],
    ["decimal(5,2)", Big, "1.5"],
  ],
}

/** A value that the column would change. */
export const unstorable: Record<string, Array<readonly [type: string, schema: Schema.Top, value: unknown]>> = {
  sqlite: [
    ["decimal(30,2)", Decimal, decimal(long.at(-1)!)],
    ["string", Text, "007"],
    ["bigint", Big, 2n ** 63n + 1n],
  ],
  postgres: [
    ["numeric(5,2)", Decimal, decimal("1.005")],
    ["numeric(5,2)[]", List(Decimal), [decimal("1.005")]],
    ["real", Big, 2n ** 24n + 1n],
    ["text[]", List(Text), ["\0"]],
  ],
  mysql: [
    ["integer", Finite, 1.5],
    ["decimal(5,2)", Text, "1.005"],
    ["year", Int, 24],
    ["enum('a','b')", Text, "2"],
    ["set('a','b')", List(Text), ["a,b"]],
    ["timestamp NULL", Time, utc("1960-01-01")],
    ["varchar(9) CHARACTER SET utf8mb3", Text, "😀"],
    ["varchar(9) CHARACTER SET latin1", Text, "資"],
    ["text CHARACTER SET utf8mb3", List(Text), ["😀"]],
  ],
}
