/** `Http` as a bundle for browsers has it: the routes and the client, and nothing that imports Node's modules. */
export { api } from "./api.ts"
export { client } from "./client.ts"
export { health } from "./health.ts"
export { openApi } from "./openApi.ts"
export { resource } from "./resource.ts"
export { del as delete, expose, get, patch, post, put, route } from "./route.ts"
export {
  serverOnly as dashboard,
  serverOnly as implement,
  serverOnly as layer,
  serverOnly as metrics,
  serverOnly as middleware,
  serverOnly as remote,
  serverOnly as request,
  serverOnly as serve,
  serverOnly as Server,
  serverOnly as webHandler,
} from "../../shared/serverOnly.ts"
