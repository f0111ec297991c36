// A lending library that every driver can hold, with each kind of relation.
import { Effect, Schema } from "effect"
import { ActionContext, CurrentUser, Forbidden, Rule } from "stagecraft"
import { Resource } from "stagecraft/resource"
import type { Backend, Table } from "../support/drivers.ts"

const { Int, NullOr, String: Text } = Schema
// MongoDB has no defaults of its own, and takes the schema's.
export const Status = Text.pipe(Schema.withConstructorDefault(Effect.succeed("active")))
const text = "VARCHAR(30)"

export const tables: Record<string, Table> = {
  authors: {
    columns: { id: "serial", name: text, secret: text, status: `${text} NOT NULL` },
    unique: [["name"]],
    defaults: { status: "active" },
  },
  books: {
    columns: {
      id: "serial",
      title: text,
      author_id: "INT",
      year: "INT",
      tags: "json",
      price: "DECIMAL(10, 2)",
      cover: "bytes",
      added_at: "time",
    },
  },
  topics: { columns: { word: text }, primaryKey: ["word"] },
  book_topics: { columns: { book_id: "INT", word: text } },
  loans: { columns: { branch: text, id: "INT", book_id: "INT", note: text }, primaryKey: ["branch", "id"] },
}

export const at = (branch: string) => ActionContext.provide({ user: { id: "1", branch } })

export const makeLibrary = ({ options }: Pick<Backend, "options">, more = {}) => {
  const changes: Array<string> = []
  const note = (change) => (row) =>
    row.title === "veto" || row.note === "veto"
      ? Effect.fail(new Forbidden())
      : Effect.sync(() => changes.push(`${change} ${row.branch ?? "book"} ${row.id}`))
  const on = { created: note("created"), updated: note("updated"), removed: note("removed") }
  const common = { ...options, ...(more as {}), columns: "snake_case" } as const
  const authors = Resource.make("authors", {
    ...common,
    table: "authors",
    id: "id",
    schema: Schema.Struct({ id: Int, name: Text, secret: NullOr(Text), status: Status }),
    readOnly: ["status"],
    writeOnly: ["secret"],
    relations: { books: Resource.hasMany(() => books, "authorId") },
    scope: Effect.succeed({ status: { $ne: "banned" } }),
  })
  const books = Resource.make("books", {
    ...common,
    table: "books",
    id: "id",
    schema: Schema.Struct({
      id: Int,
      title: Text,
      authorId: NullOr(Int),
      year: NullOr(Int),
      tags: NullOr(Schema.Array(Text)),
      price: NullOr(Schema.BigDecimal),
      cover: NullOr(Schema.Uint8Array),
      addedAt: Schema.Date,
    }),
    timestamps: { created: "addedAt" },
    relations: {
      author: Resource.belongsTo(() => authors, "authorId"),
      loans: Resource.hasMany(() => loans, "bookId"),
      topics: Resource.manyToMany(() => topics, { through: "book_topics", from: "book_id", to: "word" }),
    },
    on,
  })
  const topics = Resource.make("topics", {
    ...common,
    table: "topics",
    id: "word",
    generatedId: false,
    schema: Schema.Struct({ word: Text }),
    relations: { books: Resource.manyToMany(() => books, { through: "book_topics", from: "word", to: "book_id" }) },
  })
  const loans = Resource.make("loans", {
    ...common,
    table: "loans",
    id: "id",
    generatedId: false,
    schema: Schema.Struct({ branch: Text, id: Int, bookId: Int, note: NullOr(Text) }),
    readOnly: ["branch"],
    relations: { book: Resource.belongsTo(() => books, "bookId") },
    rules: [Rule.authenticated],
    scope: CurrentUser.useSync(({ branch }) => ({ branch: branch as string, "book.author.status": { $ne: "banned" } })),
    on,
  })
  const db = {
    authors: Resource.store(authors),
    books: Resource.store(books),
    topics: Resource.store(topics),
    loans: Resource.store(loans),
  }
  const fill = Effect.gen(function* () {
    for (const name of ["Ada", "Bob"]) yield* db.authors.create({ name, secret: name.toLowerCase() })
    yield* db.authors.create({ name: "Eve", status: "banned" })
    const rows = [
      ["Notes", 1, 1843],
      ["Engines", 1, 1840],
      ["Locks", 2, null],
      ["Forgery", 3, 2001],
      ["Anon", null, 1500],
    ] as const
    for (const [title, authorId, year] of rows)
      yield* db.books.create({ title, authorId, year, tags: [title.toLowerCase()] })
    for (const word of ["crime", "maths"]) yield* db.topics.create({ word })
    for (const [book, word] of [
      [1, "maths"],
      [2, "maths"],
      [3, "maths"],
      [3, "crime"],
    ] as const)
      yield* db.books.link("topics", book, word)
    for (const [branch, id, bookId] of [
      ["east", 1, 1],
      ["east", 2, 4],
      ["west", 1, 3],
    ] as const)
      yield* db.loans.create({ branch, id, bookId })
    changes.length = 0
  })
  return { authors, books, topics, loans, db, changes, fill }
}
