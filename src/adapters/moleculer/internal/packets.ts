/** The packets of Moleculer's protocol, as far as they are read here. Versions 4 and 5 differ in nothing that is. */
import * as Predicate from "effect/Predicate"
import * as Result from "effect/Result"
import * as Schema from "effect/Schema"

export type Protocol = 4 | 5

/** Moleculer writes a field that it has no value for as null, or leaves it out. */
const maybe = <S extends Schema.Top>(schema: S): Schema.optional<Schema.NullOr<S>> =>
  Schema.optional(Schema.NullOr(schema))

/** `JSON.parse` has made it, so its values need no check. */
const Json = Schema.declare((json): json is Schema.JsonObject => Predicate.isObject(json), { expected: "an object" })

/** By name. The specification also shows them as a list. */
const keyed = <S extends Schema.Top>(item: S): Schema.Union<[Schema.$Array<S>, Schema.$Record<Schema.String, S>]> =>
  Schema.Union([Schema.Array(item), Schema.Record(Schema.String, item)])

const sender = Schema.NonEmptyString

const Action = Schema.Struct({ name: Schema.String, visibility: maybe(Schema.String), timeout: maybe(Schema.Unknown) })

const Service = Schema.Struct({
  name: Schema.String,
  actions: maybe(keyed(Action)),
  events: maybe(keyed(Schema.Struct({ name: Schema.String, group: maybe(Schema.String) }))),
})

/** Who calls or emits. */
const caller = {
  meta: maybe(Json),
  requestID: maybe(Schema.Unknown),
  parentID: maybe(Schema.Unknown),
  tracing: maybe(Schema.Boolean),
  /** Only our own nodes write this. A gateway lets its callers set `params`, but no other field of a packet. */
  stagecraft: maybe(Schema.Struct({ requestId: maybe(Schema.String), key: maybe(Schema.String) })),
}

/** The parts of a stream have a `seq`. */
const stream = { stream: maybe(Schema.Boolean), seq: maybe(Schema.Finite) }

const Request = Schema.Struct({
  sender,
  id: Schema.String,
  action: Schema.String,
  params: maybe(Schema.Unknown),
  timeout: maybe(Schema.Finite),
  ...caller,
  ...stream,
})

const schemas = {
  DISCOVER: Schema.Struct({ sender }),
  INFO: Schema.Struct({
    sender,
    services: Schema.Array(Service),
    instanceID: maybe(Schema.String),
    client: maybe(Json),
    seq: maybe(Schema.Finite),
  }),
  HEARTBEAT: Schema.Struct({ sender }),
  REQ: Request,
  REQB: Request,
  RES: Schema.Struct({
    sender,
    id: Schema.String,
    success: Schema.Boolean,
    data: maybe(Schema.Unknown),
    error: maybe(Schema.Unknown),
    ...stream,
  }),
  EVENT: Schema.Struct({
    sender,
    id: maybe(Schema.String),
    event: Schema.String,
    data: maybe(Schema.Unknown),
    groups: maybe(Schema.Array(Schema.String)),
    broadcast: maybe(Schema.Boolean),
    ...caller,
  }),
  PING: Schema.Struct({ sender, id: maybe(Schema.String), time: Schema.Finite }),
  PONG: Schema.Struct({ sender, id: maybe(Schema.String) }),
  DISCONNECT: Schema.Struct({ sender }),
}

export type Kind = keyof typeof schemas

export type Packet<K extends Kind> = (typeof schemas)[K]["Type"]

export const isStreamPart = ({ stream, seq }: Packet<"REQ" | "RES">): boolean => stream === true || (seq ?? 0) > 0

const utf8 = new TextDecoder("utf-8", { fatal: true })

const parse = (bytes: Uint8Array): unknown => {
  try {
    return JSON.parse(utf8.decode(bytes))
  } catch {
    return undefined
  }
}

/** Another's text, for a log or a message. */
export const quote = (text: unknown): string => (JSON.stringify(text) ?? "nothing").slice(0, 200)

/** Makes a reader of one kind of packet. It gives the packet, or why it is none. */
export const makeReader = <K extends Kind>(
  kind: K,
  protocol: Protocol,
): ((bytes: Uint8Array) => Result.Result<Packet<K>, string>) => {
  const decode = Schema.decodeUnknownResult(schemas[kind] as Schema.Decoder<Packet<K>>)
  return (bytes) => {
    const json = parse(bytes)
    if (json === undefined)
      return Result.fail("It is not JSON. Another serializer, compression and encryption are not supported")
    if (!Predicate.isObject(json) || json.ver === undefined) return Result.fail("It is no packet of Moleculer's")
    if (json.ver !== String(protocol))
      return Result.fail(`The node ${quote(json.sender)} speaks protocol ${quote(json.ver)}, and this one ${protocol}`)
    return Result.mapError(
      decode(json),
      ({ message }) => `The node ${quote(json.sender)} sent it malformed: ${quote(message.replace(/\s+/g, " "))}`,
    )
  }
}
