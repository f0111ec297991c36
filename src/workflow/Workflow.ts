/** Actions that go on across crashes, days and deploys. A run is a job, and its journal is in the job store. */
declare module "./Workflow.ts" {}

export { durable } from "./durable.ts"
export type { InStep, Run } from "./internal/run.ts"
export { changed, sleep } from "./points.ts"
export { send, type Signal, signal, wait } from "./signals.ts"
export { step, type StepOptions } from "./step.ts"
export { timeline, TimelineEntry } from "./timeline.ts"
