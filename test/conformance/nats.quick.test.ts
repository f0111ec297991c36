import { Effect, Layer } from "effect"
import { Remote } from "stagecraft/nats"
import { describe } from "vitest"
import { forSuite, silent } from "../support/effects.ts"
import { services } from "../support/services.ts"
import { actions } from "./actions.ts"
import { asUser, conforms, fromExit } from "./suite.ts"

describe.runIf(services.nats).for([true, false])("a remote call, local first: %s", (preferLocal) => {
  const runtime = forSuite(
    Remote.serve(actions).pipe(
      Layer.provide(silent),
      Layer.provideMerge(Remote.layer({ servers: services.nats, namespace: crypto.randomUUID() })),
    ),
  )
  conforms(async (row) =>
    fromExit(
      row,
      await runtime.runPromiseExit(
        asUser(row)(Remote.call(row.action, row.input ?? {}, { preferLocal })) as Effect.Effect<unknown>,
      ),
    ),
  )
})
