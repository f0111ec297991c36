/** Resources whose rows are the documents of a MongoDB collection. */
declare module "./Mongo.ts" {}

export { MongoError } from "../resource/drivers/mongo/errors.ts"
export { driver, layer, layerDb, type Mongo, type Options, use } from "./driver.ts"
export { layerIdempotency } from "./idempotency.ts"
export { ObjectId, UUID } from "./schemas.ts"
