export * as Mongo from "./MongoBrowser.ts"
