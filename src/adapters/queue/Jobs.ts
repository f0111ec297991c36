/** Runs actions as background jobs. Delivery is at least once. */
declare module "./Jobs.ts" {}

export { admin } from "./admin.ts"
export { cancel } from "./cancel.ts"
export { cron, type CronOptions } from "./cron.ts"
export { current } from "./current.ts"
export { deferred } from "./deferred.ts"
export { drain } from "./drain.ts"
export { enqueue, enqueueMany, type EnqueueOptions } from "./enqueue.ts"
export { Store } from "./internal/backend.ts"
export { layerMemory, layerRedis, layerSql, migrate, type StoreOptions } from "./layers.ts"
export { metrics } from "./metrics.ts"
export { operations } from "./operations.ts"
export { progress } from "./progress.ts"
export { runner } from "./runner.ts"
export type { Delivery } from "./internal/worker/deliver.ts"
export { get, type Job, result, status } from "./status.ts"
export { worker, type WorkerOptions } from "./worker.ts"
