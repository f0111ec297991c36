// Compiled by types.test.ts. A line that must not compile ends with "// error:" and a part of the message.
import { Context, Effect, Schema } from "effect"
import type { SqlClient, SqlError } from "effect/sql"
import { Action, type InvalidInput, type NotFound, type Unavailable } from "stagecraft"
import { Policy } from "stagecraft/policies"
import { Memory, Resource } from "stagecraft/resource"
import { same } from "../blog.ts"

class Directory extends Context.Service<Directory, {}>()("Directory") {}
const { driver } = Memory
const schema = Schema.Struct({ id: Schema.Int, userId: Schema.String })
const Users = Resource.contract("users", { id: "id", schema: Schema.Struct({ id: Schema.String, name: Schema.String }) })
declare const fetchUsers: (ids: ReadonlyArray<string>) => Effect.Effect<Array<{ id: string; name: string }>, NotFound, Directory>

const notes = Resource.make("notes", { driver, table: "notes", id: "id", schema, on: { created: ({ id }) => Effect.log(id) } })
same<Action.Services<typeof notes.create>, Memory.Memory>(true)
same<Action.Error<typeof notes.find>, InvalidInput | Unavailable>(true)
export const stored: Effect.Effect<unknown, unknown, Memory.Memory> = Resource.store(notes).findMany()

const posts = Resource.make("posts", {
  table: "posts", id: "id", schema,
  relations: { note: Resource.belongsTo(() => notes, "id"), user: Resource.belongsTo(() => Users, "userId", { load: (ids) => fetchUsers(ids) }) },
})
same<Action.Services<typeof posts.find>, SqlClient.SqlClient | Memory.Memory | Directory>(true)
same<Action.Error<typeof posts.find>, InvalidInput | SqlError.SqlError | Unavailable | NotFound>(true)
same<Action.Services<typeof posts.remove>, SqlClient.SqlClient>(true)
void Effect.map(posts.get({ id: 1, criteria: { includes: ["user"] } }), ({ user }) => user.name) // error: possibly 'null'
export const bare: Effect.Effect<unknown, unknown, SqlClient.SqlClient | Memory.Memory> = Resource.store(posts).findMany() // error: Directory
Resource.belongsTo(() => Users, "userId", { load: () => Effect.succeed([{ id: 1 }]) }) // error: number
Resource.hasMany(() => notes, "userId", { load: (ids) => Effect.succeed(ids.map((userId) => ({ id: 1, userId }))) })

const inMemory = Action.make("a", { execute: () => Effect.void }).pipe(Policy.transactional({ driver }))
same<Action.Services<typeof inMemory>, Memory.Memory>(true)
