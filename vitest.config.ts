import { globSync, readFileSync } from "node:fs"
import { defineConfig } from "vitest/config"

const all = globSync("test/**/*.test.ts")

const startsProcessOrServer = (file: string): boolean =>
  /\b(startNode|runNode|shell|startProgram|inTerminal|agentOf|compile|pack|serving|onHost|Http\.serve)\(|ways\.ts/.test(
    readFileSync(file, "utf8"),
  )

export default defineConfig(({ mode }) => ({
  // The tests import "stagecraft" as users do, and get the source.
  ssr: { resolve: { conditions: ["stagecraft-source", "node"] } },
  test: {
    ...(mode === "quick"
      ? { include: all.filter((file) => !startsProcessOrServer(file)), provide: { services: {} } }
      : { include: all, globalSetup: ["test/support/services.setup.ts", "test/support/compileCache.setup.ts"] }),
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
