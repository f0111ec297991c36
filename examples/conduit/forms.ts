// What the API takes and gives. An action's `output` drops every field that is not here.
import { Schema, SchemaTransformation, Struct } from "effect"
import { Input } from "stagecraft"

const { Array: List, Boolean, Date, Int, String: Text } = Schema
const optional = Struct.map(Schema.optionalKey)
const someField = Schema.isMinProperties(1)
const blank = { message: "can't be blank" }

/** A field that is missing, null or empty is blank. Any other text goes on to `schema`. */
const filled = <S extends Schema.Codec<unknown, string>>(schema: S) =>
  Text.annotate(blank)
    .check(Schema.isNonEmpty(blank))
    .pipe(Schema.decodeTo(schema))
    .annotateKey({ messageMissingKey: blank.message })

/** What is null in the API is empty text in the database. */
const TextOrNull = Schema.NullOr(Text).pipe(
  Schema.decodeTo(
    Text,
    SchemaTransformation.transform({ decode: (text) => text ?? "", encode: (text) => text || null }),
  ),
)

export const Name = filled(Schema.Trim.check(Schema.isNonEmpty(blank), Schema.isMaxLength(200)))
const Email = filled(Input.Email.annotate({ message: "is invalid" }))
const NewPassword = filled(Schema.RedactedFromValue(Text.check(Schema.isMinLength(8))))
const about = { bio: TextOrNull, image: TextOrNull }

export const Credentials = Schema.Struct({ email: Email, password: filled(Schema.RedactedFromValue(Text)) })
export const NewUser = Schema.Struct({ username: Name, email: Email, password: NewPassword })
export const UserChanges = Schema.Struct({ ...NewUser.fields, ...about })
  .mapFields(optional)
  .check(someField)
export const User = Schema.Struct({ email: Text, token: Text, username: Text, ...about })
export const Profile = Schema.Struct({ username: Text, ...about, following: Boolean })

const draft = { title: Name, description: filled(Text), body: filled(Text) }
const written = { createdAt: Date, updatedAt: Date, author: Profile }
const heading = { slug: Text, title: Text, description: Text, tagList: List(Text) }
export const NewArticle = Schema.Struct({ ...draft, tagList: Input.withDefault(List(Name), []) })
export const ArticleChanges = Schema.Struct({ ...draft, tagList: List(Name) }).mapFields(optional)
export const Preview = Schema.Struct({ ...heading, ...written, favorited: Boolean, favoritesCount: Int })
export const Article = Schema.Struct({ ...Preview.fields, body: Text })

export const NewComment = Schema.Struct({ body: filled(Text) })
export const Comment = Schema.Struct({ id: Int, body: Text, ...written })

export const Page = Schema.Struct({
  limit: Input.withDefault(Int.check(Schema.isBetween({ minimum: 1, maximum: 1000 })), 20),
  offset: Input.withDefault(Int.check(Schema.isGreaterThanOrEqualTo(0)), 0),
})
