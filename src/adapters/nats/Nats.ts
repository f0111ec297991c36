/** NATS as the way between nodes. */
declare module "./Nats.ts" {}

export { type TransporterOptions as Options, transporter } from "./transporter.ts"
