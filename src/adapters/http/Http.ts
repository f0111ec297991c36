/** Actions over HTTP. */
export { type Api, api, del as delete, get, patch, post, put, type Route } from "./api.ts"
export { layer } from "./layer.ts"
export { serve, type ServeOptions, Server } from "./serve.ts"
export { resource } from "./resource.ts"
