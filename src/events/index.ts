export * as Events from "./Events.ts"
