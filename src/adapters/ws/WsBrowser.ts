/** `Ws` as a bundle for browsers has it: the client, and nothing that imports Node's modules. */
export { client } from "./client.ts"
export { subscribe } from "./subscribe.ts"
export { serverOnly as layer } from "../../shared/serverOnly.ts"
