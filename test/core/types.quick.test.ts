// The input types, each in its text form.
import { Effect, Schema } from "effect"
import { Action, Baked, Input } from "stagecraft"
import { expect, test } from "vitest"
import { outside } from "../support/effects.ts"

const table: Record<string, [Schema.Codec<unknown, unknown>, Array<string>, Array<string>]> = {
  bool: [Schema.Boolean, ["true", "false"], ["2", ""]],
  numeric: [Schema.Finite.check(Schema.isBetween({ minimum: 1, maximum: 5 })), ["1.5"], ["6", "", "0x2"]],
  text: [Schema.String.check(Schema.isMaxLength(2), Schema.isPattern(/^a/)), ["ab"], ["abc", "b"]],
  url: [
    Input.Url,
    ["https://example.com/a?b#c", "http://[::1]:80"],
    ["example.com", "javascript:alert(1)", "https:///a", "https://a b", "file:///a"],
  ],
  "url with an extension": [
    Input.Url.check(Input.hasExtension("png", ".jpg")),
    ["https://example.com/a.PNG?x=1"],
    ["https://example.png", "https://example.com/a?x=.png"],
  ],
  email: [
    Input.Email,
    ["a.b+c@example.com", "a@bücher.example"],
    ["a@b", "a..b@example.com", "a@-b.com", "a@b.com\n", "a@b@c.com", "a@1.2.3.4"],
  ],
  ip: [Input.Ip, ["192.0.2.1", "2001:db8::1"], ["300.400.500.600", "1.2.3", "01.2.3.4", "1::2::3"]],
  ipv4: [Input.Ipv4, ["192.0.2.1"], ["::1"]],
  timestamp: [Schema.Date, ["2024-01-31T09:30:00.123Z"], ["01/02/2024", "2024-02-30"]],
  hex: [Input.Hex, ["0aF"], ["0x1", "g", ""]],
  hash: [Input.Hex.check(Input.hasBits(16)), ["abcd"], ["abc"]],
  uuid: [Schema.String.check(Schema.isUUID()), [crypto.randomUUID()], ["1234"]],
  version: [
    Input.Version.check(Input.isVersionAtLeast("1.9.0-rc.2")),
    ["1.10.0", "1.9.0", "1.9.0-rc.10", "1.9.0-rc.2.a+b"],
    ["1.9.0-rc.1", "1.9.0-rc", "1.8.99", "1", "01.10.0"],
  ],
  versionWithLongNumbers: [
    Input.Version.check(Input.isVersionAtLeast("1.0.0-20260101120000500")),
    ["1.0.0-20260101120000500", "1.0.0-20260101120000501", "1.0.0", "90071992547409930.0.0"],
    ["1.0.0-20260101120000499", "1.0.0-9"],
  ],
  buffer: [Schema.Uint8Array.check(Input.isMaxBytes(3)), ["+/8A"], ["AAAAAA==", "*"]],
  any: [Schema.Unknown, ["007"], []],
  filePath: [Input.File, [], ["/etc/hostname"]],
  stream: [Input.Stream, [], ["-"]],
}

test.for(Object.keys(table))("%s", async (name) => {
  const [schema, good, bad] = table[name]!
  const echo = Action.make("echo", {
    input: { value: schema },
    output: schema,
    execute: ({ value }) => Effect.succeed(value),
  })
  const send = (text) => outside(echo, { input: [{ text: [["value", text]] }] })
  for (const text of good) expect(String((await send(text)).body)).toBe(text)
  for (const text of bad) expect((await send(text)).failure?.message, text).toMatch(/^value: /)
})

test("a file cannot be baked, and JSON cannot pose as a stream", async () => {
  const take = Action.make("take", {
    input: { file: Schema.optionalKey(Input.File), data: Schema.optionalKey(Input.Stream) },
    execute: () => Effect.void,
  })
  expect((await Effect.runPromise(Effect.flip(Baked.make(take, { file: new File([], "a") })))).message).toContain(
    "cannot be stored",
  )
  expect((await outside(take, { input: [{ json: { data: { "~effect/Stream": {}, pipe: 1 } } }] })).status).toBe(400)
})
