/** Tells which changes to an app break its callers, its stored jobs or its subscribers. */
declare module "./Snapshot.ts" {}

export { type Change, compare } from "./compare.ts"
export { type App, make, type Snapshot } from "./make.ts"
