import * as NodeRedis from "@effect/platform-node/NodeRedis"
import { Layer } from "effect"
import { Amqp } from "stagecraft/amqp"
import { Mqtt } from "stagecraft/mqtt"
import { Nats } from "stagecraft/nats"
import { Remote, Transporter } from "stagecraft/remote"

export const brokers = { nats: "NATS", redis: "Redis", amqp: "AMQP", mqtt: "MQTT" } as const

export type Broker = keyof typeof brokers

export const nodeOn = (broker: Broker, url: string, namespace: string): Layer.Layer<Remote.Connection, unknown> => {
  if (broker === "redis")
    return Layer.provide(Remote.layer({ transporter: Transporter.redis(), namespace }), NodeRedis.layer({ url }))
  if (broker === "nats") return Remote.layer({ transporter: Nats.transporter({ servers: url }), namespace })
  return Remote.layer({ transporter: (broker === "amqp" ? Amqp : Mqtt).transporter({ url }), namespace })
}
