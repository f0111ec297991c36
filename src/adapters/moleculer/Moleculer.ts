/** A node among Moleculer's. Whoever can publish on the namespace is trusted, and can act as any user. */
declare module "./Moleculer.ts" {}

export { layer, type Options } from "./layer.ts"
