import { Layer } from "effect"
import { Idempotency } from "stagecraft/policies"
import { Jobs } from "stagecraft/queue"
import { TokenAuth } from "./auth.ts"
import { Database } from "./database.ts"

/** All that the actions need, whichever way a call comes in. */
export const App = Layer.mergeAll(TokenAuth, Jobs.layerSql(), Idempotency.layerSql()).pipe(Layer.provideMerge(Database))
