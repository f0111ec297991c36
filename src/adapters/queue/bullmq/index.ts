export * as BullMq from "./BullMq.ts"
