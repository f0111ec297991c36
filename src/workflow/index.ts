export * as Workflow from "./Workflow.ts"
