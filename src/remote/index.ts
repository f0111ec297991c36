export * as Remote from "./Remote.ts"
export * as Transporter from "./Transporter.ts"
