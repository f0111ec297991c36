// An adapter as docs/writing-an-adapter.md has a user write one, with public names alone.
// A TCP connection carries one call: a JSON message in, and lines of JSON out.
import { once } from "node:events"
import { readFile } from "node:fs/promises"
import { type AddressInfo, createServer, type Socket } from "node:net"
import { Effect, FiberSet, Schema, type Scope, Stream } from "effect"
import { type Action, Adapter, ErrorHandler, InvalidInput, Limits, NotFound, TooLarge } from "stagecraft"

const Pairs = Schema.Array(Schema.Tuple([Schema.String, Schema.String]))
const Message = Schema.Struct({
  action: Schema.String,
  token: Schema.optional(Schema.String),
  jsonText: Schema.optional(Schema.String),
  text: Schema.optional(Pairs),
  files: Schema.optional(Pairs),
})

const readMessage = Effect.fn(function* (socket: Socket) {
  const { messageBytes } = yield* Limits
  const chunks: Array<Buffer> = []
  let size = 0
  socket.on("data", (chunk: Buffer) => {
    size += chunk.length
    if (size <= messageBytes) chunks.push(chunk)
  })
  yield* Effect.promise(() => once(socket, "end"))
  if (size > messageBytes) return yield* new TooLarge()
  const message = Schema.decodeUnknownEffect(Schema.fromJsonString(Message))(Buffer.concat(chunks).toString())
  return yield* Effect.mapError(message, ({ message }) => new InvalidInput({ message, issues: [] }))
})

const write = Effect.fn(function* (socket: Socket, outcome: Adapter.Outcome) {
  const { status, body, failure, items, bytes, download } = outcome
  const send = (line: object) =>
    Effect.callback<void>((resume) => void socket.write(`${JSON.stringify(line)}\n`, () => resume(Effect.void)))
  const sendBytes = (chunk: Uint8Array) => send({ bytes: Buffer.from(chunk).toString("base64") })
  if (items) yield* Stream.runForEach(items, (item) => send({ item }))
  else if (bytes) yield* Stream.runForEach(bytes, sendBytes)
  else if (download) yield* sendBytes(yield* Effect.promise(() => readFile(download.path)))
  yield* send({ ok: !failure, status, body })
})

/** Gives the port, and serves until the scope closes. */
export const serveTcp = Effect.fn(function* <T extends Action.Any>(actions: ReadonlyArray<T>) {
  const byName = Adapter.index(actions)
  const transport = "tcp"

  const call = Effect.fn(function* (socket: Socket) {
    const { action: name, token, jsonText = "{}", text = [], files = [] } = yield* readMessage(socket)
    const action = byName.get(name)
    if (!action) return yield* new NotFound()
    const uploads = files.map(([key, content]) => [key, new File([content], key)] as const)
    return yield* Adapter.call(action, { transport, token, input: [{ jsonText }, { text }, { files: uploads }] })
  })

  const answer = Effect.fn(function* (socket: Socket) {
    const outcome = yield* Effect.catch(call(socket), (error) => Adapter.refuse(error, { transport }))
    yield* Effect.catch(write(socket, outcome), (failure) =>
      Effect.gen(function* () {
        const response = yield* (yield* ErrorHandler).handle(failure)
        yield* write(socket, { ...response, failure, requestId: failure.requestId })
      }),
    )
  })

  const run = yield* FiberSet.makeRuntime<Exclude<Action.Services<T>, Scope.Scope>>()
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    const closing = Effect.sync(() => socket.end())
    const fiber = run(Effect.scoped(Effect.ensuring(answer(socket), closing)))
    socket.on("error", () => fiber.interruptUnsafe())
  })
  yield* Effect.addFinalizer(() => Effect.sync(() => server.close()))
  yield* Effect.promise(() => once(server.listen(0, "127.0.0.1"), "listening"))
  return (server.address() as AddressInfo).port
})
