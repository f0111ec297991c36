import { Effect } from "effect"
import { Action } from "stagecraft"
import { Http } from "stagecraft/http"
import { Ws } from "stagecraft/ws"
import { describe, expect, test } from "vitest"
import { sum } from "../conformance/actions.ts"
import { serving, silent } from "../support/effects.ts"
import { eventually } from "../support/processes.ts"
import { startNginx } from "../support/servers.ts"
import { services } from "../support/services.ts"
import { connect } from "../support/sockets.ts"

/** As docs/http.md gives it. */
const forSockets = `
  proxy_http_version 1.1;
  proxy_set_header Host $http_host;
  proxy_set_header Upgrade $http_upgrade;
  proxy_set_header Connection $http_connection;`

describe("sockets", () => {
  const serve = async (heartbeat: number) => {
    const seen = { started: 0, ended: 0 }
    const hang = Action.make("hang", {
      execute: () =>
        Effect.sync(() => seen.started++).pipe(
          Effect.andThen(Effect.never),
          Effect.ensuring(Effect.sync(() => seen.ended++)),
        ),
    })
    const { url } = await serving(Http.api([]), silent, { routes: Ws.layer([sum, hang], { heartbeat }) })
    return { url, seen }
  }

  test.runIf(services.nginx)(
    "a quiet one outlasts nginx's patience, and a dead peer's calls are interrupted",
    async () => {
      const { url, seen } = await serve(300)
      const proxy = await startNginx(url, `${forSockets} proxy_read_timeout 2s;`)
      const [quiet, dead] = [await connect(`${proxy}/ws`, { origin: proxy }), await connect(`${proxy}/ws`)]
      let pings = 0
      quiet.socket.on("ping", () => pings++)
      for (const client of [quiet, dead]) client.begin("hang")
      await eventually(() => expect(seen.started).toBe(2))
      dead.socket.pause()
      await eventually(() => expect([pings > 8, seen.ended]).toEqual([true, 1]), 15_000)
      expect((await quiet.call("sum", { valueX: 1, valueY: 2 })).result).toBe(3)
    },
  )

  test("a peer that answers no ping is dropped", async () => {
    const { url, seen } = await serve(100)
    const client = await connect(`${url}/ws`)
    client.begin("hang")
    client.socket.pause()
    await eventually(() => expect(seen).toEqual({ started: 1, ended: 1 }), 10_000)
  })

  test("a heartbeat of zero is refused", () => {
    expect(() => Ws.layer([], { heartbeat: 0 })).toThrow("Ws.layer: heartbeat must be longer than zero")
  })
})
