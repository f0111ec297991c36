// Real brokers of the package `moleculer`, and our nodes beside them.
import { createRequire } from "node:module"
import * as NodeRedis from "@effect/platform-node/NodeRedis"
import { Layer } from "effect"
import { Moleculer } from "stagecraft/moleculer"
import { Mqtt } from "stagecraft/mqtt"
import { Nats } from "stagecraft/nats"
import { Transporter } from "stagecraft/remote"
import { describe, vi } from "vitest"
import { services } from "../support/services.ts"

const require = createRequire(new URL("peers/", import.meta.url))

type Options = Omit<Moleculer.Options, "transporter" | "protocol">

const layers = {
  nats: (url, options) => Moleculer.layer({ ...options, transporter: Nats.transporter({ servers: url }) }),
  redis: (url, options) =>
    Layer.provide(Moleculer.layer({ ...options, transporter: Transporter.redis() }), NodeRedis.layer({ url })),
  mqtt: (url, options) => Moleculer.layer({ ...options, transporter: Mqtt.transporter({ url }) }),
}

/** A heartbeat that is due while Moleculer disconnects would be an unhandled rejection. */
const surviveStop = { transitPublish: (next) => async (packet) => next(packet) }

export const makeSystem = (server: keyof typeof layers, version: string, protocol: number) => {
  const url = services[server]!
  const namespace = `test-${crypto.randomUUID().slice(0, 8)}`
  const moleculer = require(`moleculer-${version}`)
  return {
    url,
    errors: moleculer.Errors,
    /** Not yet started. */
    makeBroker: (
      options: Record<string, unknown> & { middlewares?: Array<object> } = {},
      ...schemas: Array<object>
    ) => {
      const broker = new moleculer.ServiceBroker({
        namespace,
        nodeID: `old.${crypto.randomUUID()}`,
        transporter: url,
        logger: false,
        skipProcessEventRegistration: true,
        ...options,
        middlewares: [surviveStop, ...(options.middlewares ?? [])],
      })
      for (const schema of schemas) broker.createService(schema)
      return broker
    },
    layer: (options: Options = {}, through = url) => layers[server](through, { namespace, protocol, ...options }),
  }
}

export type System = ReturnType<typeof makeSystem>

/** `newSystem` gives a namespace of its own each time. */
export const onEachSystem = (
  title: string,
  suite: (newSystem: () => System, about: { server: string; version: string }) => void,
) => {
  // These tests wait far more than they work.
  vi.setConfig({ maxConcurrency: 15 })
  for (const server of ["nats", "redis", "mqtt"] as const) {
    for (const [version, protocol] of Object.entries({ "0.14": 4, "0.15": 5 })) {
      const name = `${title}, beside Moleculer ${version} on ${server}`
      if (!services[server] || !services.moleculer) describe.todo(name)
      else describe.concurrent(name, () => suite(() => makeSystem(server, version, protocol), { server, version }))
    }
  }
}
