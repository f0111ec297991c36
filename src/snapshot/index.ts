export * as Snapshot from "./Snapshot.ts"
