import { defineConfig } from "vitest/config"

export default defineConfig({
  // The tests import "stagecraft" as users do, and get the source.
  ssr: { resolve: { conditions: ["stagecraft-source", "node"] } },
  test: {
    include: ["test/**/*.test.ts"],
    globalSetup: "test/support/services.setup.ts",
    testTimeout: 60_000,
    hookTimeout: 240_000,
    maxWorkers: 2,
    chaiConfig: { truncateThreshold: 600 },
  },
})
