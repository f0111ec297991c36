/** `Mongo` as a bundle for browsers has it: the schemas, for contracts. */
export {
  serverOnly as driver,
  serverOnly as layer,
  serverOnly as layerDb,
  serverOnly as layerIdempotency,
  serverOnly as MongoError,
  serverOnly as use,
} from "../shared/serverOnly.ts"
export { ObjectId, UUID } from "./schemas.ts"
