/** Remote calls over Mosquitto, or another broker of MQTT 3.1.1. It needs the package `mqtt`. */
declare module "./Mqtt.ts" {}

export { transporter } from "./transporter.ts"
