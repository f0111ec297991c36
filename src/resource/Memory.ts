/** Resources whose rows live in this process, for tests and prototypes. */
declare module "./Memory.ts" {}

export { driver, layer, layerWith, type Memory } from "./drivers/memory/driver.ts"
export type { TableOptions } from "./drivers/memory/writes.ts"
