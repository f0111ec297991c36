import type { SqlClient } from "effect/sql/SqlClient"
import { chooseForDatabase } from "./databases.ts"
import { mysql } from "./mysql/survey.ts"
import { postgres } from "./postgres/survey.ts"
import { sqlite } from "./sqlite/survey.ts"
import type { Survey } from "./survey.ts"

export const makeSurvey = (sql: SqlClient): Survey => chooseForDatabase(sql, { sqlite, postgres, mysql })(sql)
