export * as Jobs from "./Jobs.ts"
