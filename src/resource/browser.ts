export * as Resource from "./ResourceBrowser.ts"
export * as Memory from "./MemoryBrowser.ts"
