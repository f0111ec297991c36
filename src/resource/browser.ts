export * as Resource from "./ResourceBrowser.ts"
