export * as Ws from "./Ws.ts"
