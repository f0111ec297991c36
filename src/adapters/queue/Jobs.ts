/** Actions as jobs. Delivery is at least once. */
export { enqueue, type EnqueueOptions } from "./enqueue.ts"
export { layerMemory, layerSql, Store, type StoreOptions } from "./store.ts"
export { worker, type WorkerOptions } from "./worker.ts"
