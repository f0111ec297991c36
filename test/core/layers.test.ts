// Which Layer a call gets its services from, and what it may not inherit.
import { Context, Effect, FileSystem, Layer, Redacted, Schema } from "effect"
import { Action, ActionContext, Authenticator, Unauthorized } from "stagecraft"
import { Http } from "stagecraft/http"
import { Mcp } from "stagecraft/mcp"
import { Ws } from "stagecraft/ws"
import { expect, test } from "vitest"
import { admin, Auth } from "../conformance/actions.ts"
import { agentAt } from "../support/agents.ts"
import { outside, serving, silent } from "../support/effects.ts"
import { bearer, connect } from "../support/sockets.ts"

const about = { name: "app", version: "1" }

test("a caller from outside is never the user of the app's context", async () => {
  const server = await serving(
    Http.api([Http.get("/", admin), Http.get("/wrapped", admin, { middleware: (app) => app })]),
    ActionContext.layer({ user: { id: "system", admin: true } }),
  )
  expect([(await server("/")).status, (await server("/wrapped")).status]).toEqual([401, 401])
})

test("routes with an Authenticator of their own use it, and not the server's", async () => {
  const Own = Authenticator.layer(({ token }) =>
    Effect.succeed(token && Redacted.value(token) === "own" ? { id: "root", admin: true } : undefined),
  )
  const routes = Layer.mergeAll(
    Ws.layer([admin]),
    Mcp.layerHttp([admin], about),
    Http.layer(Http.api([Http.get("/own", admin)], { docs: false })),
  )
  const server = await serving(Http.api([]), Layer.merge(Auth, silent), { routes: Layer.provide(routes, Own) })
  for (const [token, isIn] of [
    ["own", true],
    ["ada-token", false],
  ] as const) {
    const agent = await agentAt(`${server.url}/mcp`, token)
    expect([
      (await server("/own", { headers: bearer(token) })).ok,
      await connect(`${server.url}/ws`, bearer(token)).then(
        () => true,
        () => false,
      ),
      await agent.call("admin").then(
        ({ isError }) => !isError,
        ({ code }) => code !== 401,
      ),
    ]).toEqual([isIn, isIn, isIn])
    await agent.client.close()
  }
})

test("an Authenticator keeps the services that it was given", async () => {
  class Name extends Context.Service<Name, string>()("Name") {}
  const Own = Layer.provide(
    Authenticator.layer(() => Name.useSync((id) => ({ id, admin: true }))),
    Layer.succeed(Name, "own"),
  )
  expect((await outside(admin, {}, Layer.merge(Own, Layer.succeed(Name, "app")))).body).toBe("own")
})

test("an action gets the app's FileSystem from every adapter", async () => {
  const read = Action.make("read", {
    output: Schema.String,
    execute: () => FileSystem.FileSystem.use((files) => files.readFileString("none")),
  })
  const Files = FileSystem.layerNoop({ readFileString: () => Effect.succeed("mine") })
  const routes = Layer.merge(Ws.layer([read]), Mcp.layerHttp([read], about))
  const server = await serving(Http.api([Http.get("/", read)], { accessLog: true }), Layer.merge(Files, silent), {
    routes,
  })
  const agent = await agentAt(`${server.url}/mcp`)
  expect([
    await (await server("/")).json(),
    (await (await connect(`${server.url}/ws`)).call("read")).result,
    (await agent.call("read")).structuredContent.value,
  ]).toEqual(["mine", "mine", "mine"])
  await agent.client.close()
})

test("a service whose value is undefined reaches the Authenticator that was given it", async () => {
  class Realm extends Context.Service<Realm, string | undefined>()("Realm") {}
  const InRealm = Authenticator.layer(() => Realm.useSync((realm) => ({ id: realm ?? "anywhere", admin: true })))
  expect((await outside(admin, {}, Layer.provide(InRealm, Layer.succeed(Realm, undefined)))).body).toBe("anywhere")
})

test("a tool's own Authenticator takes a token that the server's refuses", async () => {
  const own = admin.pipe(Action.override(Authenticator.layer(() => Effect.succeed({ id: "root", admin: true }))))
  const Refusing = Authenticator.layer(() => Effect.fail(new Unauthorized()))
  const server = await serving(Http.api([]), Layer.merge(Refusing, silent), { routes: Mcp.layerHttp([own], about) })
  const agent = await agentAt(`${server.url}/mcp`, "own")
  expect((await agent.call("admin")).isError).toBeFalsy()
  await agent.client.close()
})
