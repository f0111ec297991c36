import { Config } from "effect"

export const host = Config.String("HOST").pipe(Config.withDefault("127.0.0.1"))
export const port = Config.Int("PORT").pipe(Config.withDefault(8000))
export const databaseFile = Config.String("DATABASE_FILE").pipe(Config.withDefault("my-app.sqlite"))
