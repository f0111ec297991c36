// What the API takes and gives. An action's `output` drops every field that is not here.
import { Schema, Struct } from "effect"
import { Input } from "stagecraft"

const { Array: List, Boolean, Date, Int, NonEmptyString, String: Text } = Schema
const times = { createdAt: Date, updatedAt: Date }
const about = { bio: Text, image: Text }
const optional = Struct.map(Schema.optionalKey)
const someField = Schema.isMinProperties(1)

export const Name = Schema.Trim.check(Schema.isNonEmpty(), Schema.isMaxLength(200))
export const Credentials = Schema.Struct({ email: Input.Email, password: Schema.Redacted(NonEmptyString) })
export const NewUser = Schema.Struct({ ...Credentials.fields, username: Name })
export const UserChanges = Schema.Struct({ ...NewUser.fields, ...about })
  .mapFields(optional)
  .check(someField)
export const User = Schema.Struct({ email: Text, token: Text, username: Text, ...about })
export const Profile = Schema.Struct({ username: Text, ...about, following: Boolean })

const draft = { title: Name, description: NonEmptyString, body: NonEmptyString }
const social = { favorited: Boolean, favoritesCount: Int, author: Profile }
export const NewArticle = Schema.Struct({ ...draft, tagList: Input.withDefault(List(Name), []) })
export const ArticleChanges = Schema.Struct({ ...draft, tagList: List(Name) }).mapFields(optional)
export const Article = Schema.Struct({ slug: Text, ...draft, tagList: List(Text), ...times, ...social })
export const Comment = Schema.Struct({ id: Int, body: Text, ...times, author: Profile })

export const Page = Schema.Struct({
  limit: Input.withDefault(Int.check(Schema.isBetween({ minimum: 1, maximum: 1000 })), 20),
  offset: Input.withDefault(Int.check(Schema.isGreaterThanOrEqualTo(0)), 0),
})
