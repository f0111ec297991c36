export * as Moleculer from "./Moleculer.ts"
