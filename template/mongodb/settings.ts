import { Config, Redacted } from "effect"

// A server on this machine answers at once or never, so there is no need to wait the usual 10 seconds for it.
const localUrl = "mongodb://127.0.0.1:27017/my-database?serverSelectionTimeoutMS=2000"

export const host = Config.String("HOST").pipe(Config.withDefault("127.0.0.1"))
export const port = Config.Int("PORT").pipe(Config.withDefault(8000))
export const mongodbUrl = Config.Redacted("MONGODB_URL").pipe(Config.withDefault(Redacted.make(localUrl)))
export const jobsFile = Config.String("JOBS_FILE").pipe(Config.withDefault("my-app-jobs.sqlite"))
