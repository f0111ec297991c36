import { Config } from "effect"

export const host = Config.String("HOST").pipe(Config.withDefault("127.0.0.1"))
export const port = Config.Int("PORT").pipe(Config.withDefault(8000))

/** A SQLite file, as a path or a `sqlite:` URL. */
export const databaseUrl = Config.String("DATABASE_URL").pipe(Config.withDefault("todos.sqlite"))
