export * as Ws from "./WsBrowser.ts"
