/** `Events` as a bundle for browsers has it. esbuild keeps every member of a namespace, so the server's are left out. */
export { contract } from "./contract.ts"
export { make } from "./event.ts"
export {
  serverOnly as broadcast,
  serverOnly as Durable,
  serverOnly as emit,
  serverOnly as implement,
  serverOnly as layerPostgres,
  serverOnly as layerRedis,
  serverOnly as listen,
  serverOnly as subscribe,
  serverOnly as watch,
} from "../shared/serverOnly.ts"
