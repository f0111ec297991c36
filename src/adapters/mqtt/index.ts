export * as Mqtt from "./Mqtt.ts"
