export * as Http from "./HttpBrowser.ts"
