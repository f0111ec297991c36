import { describe } from "vitest"
import { json } from "../support/effects.ts"
import type { Case } from "./cases.ts"
import { conforms, fromText, toJson, toPairs } from "./suite.ts"

const encode = ({ input }: Case) => new URLSearchParams(toPairs(input, (outer, inner) => `${outer}[${inner}]`))
const styles: Record<string, (row: Case) => [string, RequestInit]> = {
  JSON: (row) => ["", json(toJson(row.input ?? {}))],
  "a query": (row) => [`?${encode(row).toString()}`, {}],
  "a form": (row) => ["", { method: "POST", body: encode(row) }],
}

/** For a server that has each action under its name, by GET and by POST. */
export const overHttp = (base: () => string) =>
  describe.for(Object.keys(styles))("with %s", (style) =>
    conforms(async (row) => {
      const [search, init] = styles[style]!(row)
      const headers = new Headers(init.headers)
      if (row.token) headers.set("authorization", `Bearer ${row.token}`)
      const response = await fetch(`${base()}/${row.action.name}${search}`, { ...init, headers })
      return fromText(response.ok, await response.text())
    }),
  )
