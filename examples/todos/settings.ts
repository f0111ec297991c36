import { Config, Redacted } from "effect"

export const host = Config.String("HOST").pipe(Config.withDefault("127.0.0.1"))
export const port = Config.Int("PORT").pipe(Config.withDefault(8000))

/** A SQLite file, or a `postgres://` URL. */
export const databaseUrl = Config.Redacted("DATABASE_URL").pipe(Config.withDefault(Redacted.make("todos.sqlite")))

/** The folder of the attachments. */
export const filesFolder = Config.String("FILES_FOLDER").pipe(Config.withDefault("todos-files"))

/** Serves `/metrics`, to anyone who can reach the port. */
export const metrics = Config.Boolean("METRICS").pipe(Config.withDefault(false))

/** The id of the user who may open the job dashboard. Without it, none is served. */
export const adminId = Config.String("ADMIN_ID").pipe(Config.withDefault(""))

/** Where to send traces, metrics and logs, by OTLP over HTTP. */
export const otlpUrl = Config.option(Config.String("OTEL_EXPORTER_OTLP_ENDPOINT"))
