export * as Events from "./EventsBrowser.ts"
