import { Schema } from "effect"
import { Input } from "stagecraft"

export const Name = Schema.Trim.check(Schema.isNonEmpty(), Schema.isMaxLength(200))

export const User = Schema.Struct({ id: Schema.String, name: Name })

export const List = Schema.Struct({ id: Schema.Int, owner: Schema.String, name: Name })

export const Todo = Schema.Struct({
  id: Schema.Int,
  listId: Schema.Int,
  title: Name,
  done: Input.withDefault(Schema.Boolean, false),
  due: Schema.NullOr(Schema.Date),
  remindedAt: Schema.NullOr(Schema.Date),
})

export const Attachment = Schema.Struct({
  id: Schema.String,
  todoId: Schema.Int,
  name: Schema.String,
  size: Schema.Int,
})
