import { type Db, MongoClient } from "mongodb"
import { afterAll, describe } from "vitest"
import { services } from "./services.ts"

/** A suite with an empty database, and a client of its own for it. */
export const onMongo = (suite: (url: string, db: Db) => void) =>
  describe.skipIf(!services.mongodb)("on mongodb", () => {
    const pathname = `/stagecraft_${crypto.randomUUID().slice(0, 8)}`
    const { href } = Object.assign(new URL(services.mongodb ?? "mongodb://none"), { pathname })
    const client = new MongoClient(href)
    afterAll(async () => {
      await client.db().dropDatabase()
      await client.close()
    })
    suite(href, client.db())
  })
