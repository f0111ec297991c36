/** Serves actions over HTTP, with OpenAPI docs and a typed client. */
declare module "./Http.ts" {}

export { type Api, api, type ApiOptions } from "./api.ts"
export { type Client, client, type ClientOptions } from "./client.ts"
export { dashboard } from "./dashboard.ts"
export { health } from "./health.ts"
export { implement, type ImplementOptions } from "./implement.ts"
export { layer } from "./layer.ts"
export { middleware, type MiddlewareOptions, type NodeHandler } from "./middleware.ts"
export { openApi } from "./openApi.ts"
export { remote } from "./remote.ts"
export type { RemoteServer } from "../shared/remoteServer.ts"
export { type Request, request } from "./request.ts"
export { resource } from "./resource.ts"
export {
  del as delete,
  expose,
  get,
  type Middleware,
  patch,
  post,
  put,
  type Route,
  route,
  type RouteOptions,
} from "./route.ts"
export { serve, type ServeOptions, Server } from "./serve.ts"
export { type WebHandler, webHandler } from "./webHandler.ts"
export { metrics } from "./metrics.ts"
