import type { Layer } from "effect"
import { Amqp } from "stagecraft/amqp"
import { Mqtt } from "stagecraft/mqtt"
import { Nats } from "stagecraft/nats"
import { Transporter } from "stagecraft/remote"
import { redisLayer } from "../support/redis.ts"
import { services } from "../support/services.ts"

export interface Kind {
  /** The transporter's name. */
  readonly name: string
  /** Where its broker is. It is undefined if none runs, and empty for one that needs no address. */
  readonly url: string | undefined
  readonly make: (url: string) => Transporter.Transporter<unknown>
  /** The services that the transporter needs. */
  readonly layer?: (url: string) => Layer.Layer<never, unknown>
}

const memory = Transporter.memory()

/** Every test in this folder that takes a `kind` runs on each of these. */
export const kinds: ReadonlyArray<Kind> = [
  { name: "memory", url: "", make: () => memory },
  { name: "nats", url: services.nats, make: (servers) => Nats.transporter({ servers }) },
  { name: "redis", url: services.redis, make: () => Transporter.redis(), layer: redisLayer },
  { name: "amqp", url: services.amqp, make: (url) => Amqp.transporter({ url }) },
  { name: "mqtt", url: services.mqtt, make: (url) => Mqtt.transporter({ url }) },
]
