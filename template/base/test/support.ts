import { ConfigProvider, Effect, type Layer } from "effect"
import { App } from "../boot.ts"

// Tests do not read .env. A setting that has no default needs a value here.
const Settings = ConfigProvider.layer(ConfigProvider.fromUnknown({ DATABASE_FILE: ":memory:" }))

/** Runs a test on the app's own services, with an empty database. */
export const run = <A, E>(test: Effect.Effect<A, E, Layer.Success<typeof App>>): Promise<A> =>
  Effect.runPromise(test.pipe(Effect.provide(App), Effect.provide(Settings)))
