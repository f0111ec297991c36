/** `Memory` as a bundle for browsers has it, where no resource can run. */
export { serverOnly as driver, serverOnly as layer, serverOnly as layerWith } from "../shared/serverOnly.ts"
