import { Effect, Layer, Logger, ManagedRuntime, Redacted } from "effect"
import { Authenticator } from "stagecraft"
import { Http } from "stagecraft/http"
import { type Deployment, origin } from "../support/deployed.ts"
import { offer } from "../support/entrant.ts"
import { prices } from "../support/usual.ts"
import { checkout, PriceList } from "./usual.ts"

const port = Number(process.argv[2])
const { algorithm, key, accessLog } = JSON.parse(process.argv[3]!) as Deployment

const api = Http.api([Http.post("/checkout", checkout)], { cors: { origins: [origin] }, accessLog })
const App = Layer.mergeAll(
  Layer.succeed(PriceList, prices),
  Authenticator.layerJwt(algorithm === "HS256" ? { secret: Redacted.make(key) } : { publicKey: key, algorithm }),
  Logger.layer([Logger.consoleJson]),
)

await ManagedRuntime.make(Layer.provide(Http.serve(api, { port }), App)).runPromise(Effect.void)
offer({})
