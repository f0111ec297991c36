/** Remote calls over RabbitMQ, or another broker of AMQP 0-9-1. It needs the package `amqplib`. */
declare module "./Amqp.ts" {}

export { transporter } from "./transporter.ts"
