import { defineConfig } from "vitest/config"

export default defineConfig(({ mode }) => ({
  // The tests import "stagecraft" as users do, and get the source.
  ssr: { resolve: { conditions: ["stagecraft-source", "node"] } },
  test: {
    ...(mode === "quick"
      ? { include: ["test/**/*.quick.test.ts"], provide: { services: {} } }
      : {
          include: ["test/**/*.test.ts"],
          globalSetup: ["test/support/services.setup.ts", "test/support/compileCache.setup.ts"],
        }),
    setupFiles: "test/support/cleanUp.setup.ts",
    // Loading Effect anew would take most of a short test file's time.
    isolate: false,
    // Many tests wait for a lease or a timer, so there is one more than a small machine has cores.
    maxWorkers: 3,
    testTimeout: 60_000,
    hookTimeout: 240_000,
    chaiConfig: { truncateThreshold: 600 },
  },
}))
