import { afterAll } from "vitest"
import { cleanUps } from "./cleanUp.ts"

afterAll(async () => {
  for (const cleanUp of cleanUps.toReversed()) await cleanUp()
})
