/** Actions as tools of the Model Context Protocol. */
declare module "./Mcp.ts" {}

export { type HttpOptions, layerHttp } from "./http.ts"
export { layerStdio, type StdioOptions } from "./stdio.ts"
