export * as Amqp from "./Amqp.ts"
