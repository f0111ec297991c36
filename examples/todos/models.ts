import { Schema } from "effect"

export const Name = Schema.Trim.check(Schema.isNonEmpty(), Schema.isMaxLength(200))

export const User = Schema.Struct({ id: Schema.String, name: Name })

export const List = Schema.Struct({ id: Schema.Int, owner: Schema.String, name: Name })

export const Todo = Schema.Struct({
  id: Schema.Int,
  listId: Schema.Int,
  title: Name,
  done: Schema.Boolean,
  due: Schema.NullOr(Schema.Date),
  remindedAt: Schema.NullOr(Schema.Date),
})
