import type { Action } from "stagecraft"
import * as a from "./actions.ts"

export interface Case {
  readonly name: string
  readonly action: Action.Any
  readonly input?: Record<string, unknown>
  readonly token?: string
  readonly expected: object
}

const echoes = (name, input, value = input): Case => ({ name, action: a.echo, input, expected: { value } })
const masked = { masked: true }
const invalid = (...paths) => ({ invalid: paths })

export const cases: ReadonlyArray<Case> = [
  { name: "a result", action: a.sum, input: { valueX: 5, valueY: -2.5 }, expected: { value: 2.5 } },
  echoes("no input", {}),
  echoes("text stays text", { text: ` 007 "café" 資料 &=+%20'\n--x` }),
  echoes("sanitised text", { trimmed: "  a " }, { trimmed: "a" }),
  echoes("falsy values", { text: "", count: 0, flag: false, maybe: null }),
  echoes("a true boolean and a choice", { flag: true, level: "high" }),
  echoes("a big integer", { big: 9007199254740993n }, { big: "9007199254740993" }),
  echoes("a time", { at: new Date(1_700_000_000_123) }, { at: "2023-11-14T22:13:20.123Z" }),
  echoes("bytes", { bytes: new Uint8Array([251, 255, 0]) }, { bytes: "+/8A" }),
  echoes("a list of one", { tags: ["red"] }),
  echoes("a list", { tags: ["1", "b,c", "1"] }),
  echoes("an object", { place: { city: "Oslo", zipCode: 150 } }),
  { name: "defaults", action: a.defaults, expected: { value: { size: 10, role: "guest" } } },
  { name: "output is cut to its schema", action: a.secretive, expected: { value: { name: "Ada" } } },
  { name: "a void result", action: a.nothing, expected: { value: undefined } },
  { name: "a null result", action: a.empty, expected: { value: null } },
  {
    name: "a wrong type and a missing field",
    action: a.sum,
    input: { valueX: "five" },
    expected: invalid("valueX", "valueY"),
  },
  {
    name: "every problem, by path",
    action: a.echo,
    input: { count: 1.5, flag: "maybe", at: "01/02/2024", level: "mid", place: { zipCode: "x" } },
    expected: invalid("at", "count", "flag", "level", "place.city", "place.zipCode"),
  },
  ...["Unauthorized", "Forbidden", "NotFound", "Conflict", "TooLarge", "RateLimited", "Unavailable", "Timeout"].map(
    (how) => ({
      name: how,
      action: a.fail,
      input: { how },
      expected: { error: { _tag: how, message: "As asked" } },
    }),
  ),
  {
    name: "a declared error",
    action: a.fail,
    input: { how: "declared" },
    expected: { error: { _tag: "ListFull", title: "Home", since: "1970-01-01T00:00:00.000Z" } },
  },
  { name: "an undeclared error", action: a.fail, input: { how: "undeclared" }, expected: masked },
  { name: "a defect", action: a.fail, input: { how: "throw" }, expected: masked },
  {
    name: "a rule refuses nobody",
    action: a.admin,
    expected: { error: { _tag: "Unauthorized", message: "Sign in first" } },
  },
  {
    name: "a rule refuses a user",
    action: a.admin,
    token: "bob-token",
    expected: { error: { _tag: "Forbidden", message: "Not allowed" } },
  },
  { name: "the rules pass", action: a.admin, token: "ada-token", expected: { value: "ada" } },
  { name: "a nested call", action: a.nested, token: "bob-token", expected: { value: "bob at 2 in nested.good" } },
  { name: "invalid input to a nested call", action: a.nestedInvalid, expected: masked },
]
