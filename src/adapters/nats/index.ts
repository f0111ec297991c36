export * as Remote from "./Remote.ts"
