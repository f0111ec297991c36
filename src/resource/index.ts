export * as Resource from "./Resource.ts"
export * as Memory from "./Memory.ts"
