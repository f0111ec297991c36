/** A server that can answer 200 calls a second: 20 at a time, of 100 ms each. */
import { Effect, Layer, Logger, ManagedRuntime, Semaphore } from "effect"
import { Action, Limits } from "stagecraft"
import { Http } from "stagecraft/http"
import { offer } from "../support/entrant.ts"
import { heapMegabytes } from "../support/report.ts"
import { place } from "./order.ts"

const pool = Semaphore.makeUnsafe(20)
const narrow = place.pipe(Action.around((execute) => pool.withPermit(Effect.delay(execute, 100))))

const Server = Http.serve(Http.api([Http.post("/place", narrow)]), { port: Number(process.argv[2]) })
const App = Layer.provide(Server, [Limits.layer({ callsInFlight: 20 }), Logger.layer([])])
await ManagedRuntime.make(App).runPromise(Effect.void)
offer({ heap: heapMegabytes })
