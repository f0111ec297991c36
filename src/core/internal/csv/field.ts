/**
 * The schema of an `Input.csv` field. It has three forms: the rows that `execute` gets, what a caller in code passes,
 * and the bytes that an adapter carries.
 */
import * as Context from "effect/Context"
import * as Effect from "effect/Effect"
import * as Predicate from "effect/Predicate"
import * as Schema from "effect/Schema"
import type * as SchemaAST from "effect/SchemaAST"
import * as SchemaGetter from "effect/SchemaGetter"
import type * as SchemaIssue from "effect/SchemaIssue"
import * as SchemaParser from "effect/SchemaParser"
import * as Stream from "effect/Stream"
import { once } from "../../../shared/once.ts"
import { InvalidInput, type TooLarge } from "../../errors.ts"
import { annotateField } from "../input/annotations.ts"
import { binaryKey, isStream } from "../input/files.ts"
import { invalid, invalidAt, type IssuePath, listIssues, toSchemaIssue } from "../input/issues.ts"
import { toDirectCodec, toExactJsonCodec, toJsonCodec } from "../input/jsonCodec.ts"
import { listingIssues } from "../input/largeInput.ts"
import { checkEach } from "./check.ts"
import { type Column, listColumns } from "./columns.ts"
import { checkOptions, type CsvOptions } from "./options.ts"
import { peek } from "./peek.ts"
import { readFile, type Table } from "./read.ts"
import { writeJsonRows } from "./write.ts"

/** A field that takes a CSV file. In code, a caller passes the file, its bytes, or the rows themselves. */
export interface Csv<Row extends Schema.Constraint> extends Schema.Codec<
  Stream.Stream<Row["Type"], InvalidInput | TooLarge>,
  | Blob
  | Stream.Stream<Uint8Array, InvalidInput | TooLarge>
  | Stream.Stream<Row["Encoded"], InvalidInput | TooLarge>
  | ReadonlyArray<Row["Encoded"]>,
  Row["DecodingServices"]
> {}

type Items<A = unknown> = Stream.Stream<A, InvalidInput | TooLarge>
type Codec = (value: unknown) => Effect.Effect<unknown, SchemaIssue.Issue>

/** Bytes from an adapter. They are a file even if there are none, where an empty stream from code is no rows. */
class Upload {
  readonly file: Blob | Items<Uint8Array>

  constructor(file: Upload["file"]) {
    this.file = file
  }
}

type Given = Upload | Blob | Items | ReadonlyArray<unknown>

/** The rows, which remember what they are read from. */
interface Rows extends Items {
  /** A client sends this on unread. */
  readonly given: Given
  /** The same rows, with errors at this path. */
  readonly at: (path: IssuePath) => Rows
}

const isFile = (value: unknown): value is Upload["file"] => value instanceof Blob || isStream(value)

const isRows = (value: unknown): value is Rows => isStream(value) && Predicate.hasProperty(value, "given")

const isGiven = (value: unknown): value is Given => isFile(value) || value instanceof Upload || Array.isArray(value)

const toBytes = (file: Upload["file"]): Items<Uint8Array> =>
  file instanceof Blob
    ? Stream.fromReadableStream({
        evaluate: () => file.stream(),
        onError: () => invalidAt([], "The file could not be read to its end"),
      })
    : file

/** Only its first item tells a stream of bytes from one of rows. */
const matchStream = <A>(
  items: Items,
  onBytes: (bytes: Items<Uint8Array>) => Items<A>,
  onRows: (rows: Items) => Items<A>,
): Items<A> =>
  Stream.unwrap(
    Effect.map(
      peek(items, 1, () => 1),
      ({ head, all }) => (head[0] instanceof Uint8Array ? onBytes(all as Items<Uint8Array>) : onRows(all)),
    ),
  )

const convertRows = (rows: Items, convert: Codec, at: IssuePath): Items =>
  checkEach(rows, (row, index) =>
    Effect.mapErrorEager(convert(row), (issue) => invalid(listIssues(issue, [...at, index]))),
  )

/** A fault in a file is its author's, so it stays a 400 when one action has passed the file to another. */
const blameFile = ({ message, issues }: InvalidInput, at: IssuePath): InvalidInput => {
  const own = issues.length > 0 ? issues : [{ path: [], message }]
  const error = invalid(
    own.map((issue) => (issue.path[0] === at[0] ? issue : { ...issue, path: [...at, ...issue.path] })),
  )
  return Object.defineProperty(error, "isInFile", { value: true })
}

const readGiven = (given: Given, table: Table, decodeRow: Codec, at: IssuePath): Items => {
  const fromFile = (file: Upload["file"]): Items =>
    Stream.mapError(readFile(table, toBytes(file)), (error) =>
      error instanceof InvalidInput ? blameFile(error, at) : error,
    )
  const fromRows = (rows: Items): Items => convertRows(rows, decodeRow, at)
  if (given instanceof Upload) return fromFile(given.file)
  if (given instanceof Blob) return fromFile(given)
  return Array.isArray(given) ? fromRows(Stream.fromArray(given)) : matchStream(given as Items, fromFile, fromRows)
}

/** The rows' checks may need services, which their type does not ask its reader for. */
const withServices = (rows: Items, services: Context.Context<never>): Items =>
  Stream.unwrap(
    Effect.map(Effect.context(), (current: Context.Context<never>) =>
      Stream.provideContext(rows, Context.merge(services, current)),
    ),
  )

/** Always a stream, as for `Input.Stream`. Not every browser can send one, so the HTTP client takes its `blob`. */
const toCarried = (file: Upload["file"]): Items<Uint8Array> =>
  file instanceof Blob ? Object.assign(toBytes(file), { blob: file }) : file

/** A list goes as a file, since it is in memory anyway. */
const toUpload = (given: Given, encodeRow: Codec): Effect.Effect<Upload["file"], SchemaIssue.Issue> => {
  const write = (rows: Items): Items<Uint8Array> =>
    writeJsonRows(convertRows(rows, encodeRow, []) as Items<Schema.Json>)
  if (given instanceof Upload) return Effect.succeed(given.file)
  if (given instanceof Blob) return Effect.succeed(given)
  if (!Array.isArray(given)) return Effect.succeed(matchStream(given as Items, (bytes) => bytes, write))
  return Effect.mapBoth(Stream.runCollect(write(Stream.fromArray(given))), {
    onSuccess: (parts) => new Blob(parts as Array<BlobPart>),
    onFailure: (error) => toSchemaIssue(Schema.Unknown.ast, (error as InvalidInput).issues),
  })
}

const describeColumns = (columns: ReadonlyArray<Column>): string => {
  const names = columns.map(({ name, optional }) => (optional ? `optionally ${name}` : name))
  return `A CSV file with the columns ${names.join(", ")}`
}

const makeDecoder = (codec: Schema.Codec<unknown>, isStrict: boolean): Codec =>
  listingIssues(codec.ast, SchemaParser.decodeUnknownEffect(codec), isStrict)

/**
 * A field that takes a CSV file, as `Input.Stream` takes bytes. `execute` gets a Stream of the checked rows. A wrong
 * cell fails that stream with an `InvalidInput` that names its line and column.
 *
 * @example
 * ```ts
 * import { Schema, Stream } from "effect"
 * import { Action, Input } from "stagecraft"
 *
 * const count = Action.make("products.count", {
 *   input: { rows: Input.csv(Schema.Struct({ sku: Schema.String, stock: Schema.Int })) },
 *   output: Schema.Int,
 *   execute: ({ rows }) => Stream.runCount(rows),
 * })
 * ```
 */
export const csv = <Row extends Schema.Constraint>(row: Row, options: CsvOptions = {}): Csv<Row> => {
  const settings = checkOptions(options)
  const columns = listColumns("Input.csv", row)
  // The row goes as it is given, so that its checks and defaults are the server's.
  const rowEncoder = once(() => SchemaParser.encodeUnknownEffect(toExactJsonCodec(Schema.toEncoded(row))))

  const open = (given: Given, { onExcessProperty }: SchemaAST.ParseOptions): Effect.Effect<Rows> =>
    Effect.map(Effect.context(), (services: Context.Context<never>) => {
      const isStrict = onExcessProperty === "error"
      const table = { ...settings, row, columns, isStrict, decodeJson: makeDecoder(toJsonCodec(row), isStrict) }
      const decodeRow = makeDecoder(toDirectCodec(row), isStrict)
      const at = (path: IssuePath): Rows =>
        Object.assign(withServices(readGiven(given, table, decodeRow, path), services), { given, at })
      return at([])
    })

  const expected = "a CSV file"
  const carried = Schema.declare(isFile, { expected, toCodecJson: () => undefined, [binaryKey]: "stream" })
  const passed = Schema.declare(isGiven, {
    expected: "a file, or a stream or a list of rows",
    toCodecJson: () =>
      Schema.link<Given>()(carried, {
        decode: SchemaGetter.transform((file) => new Upload(file)),
        encode: SchemaGetter.transformEffect((given, { onExcessProperty }) =>
          Effect.map(
            toUpload(given, (each) => rowEncoder()(each, { onExcessProperty })),
            toCarried,
          ),
        ),
      }),
  })
  const rows = Schema.declare((value): value is Rows => isStream(value), {
    description: describeColumns(columns),
    toCodecJson: () => undefined,
  })
  const field = passed.pipe(
    Schema.decodeTo(rows, {
      decode: SchemaGetter.transformEffect(open),
      encode: SchemaGetter.transform((read) => (isRows(read) ? read.given : read)),
    }),
  )
  return annotateField(field, {
    jsonSchema: () => ({ type: "string", format: "binary", contentMediaType: "text/csv" }),
    csvRow: row,
    withName: (value, name) => (isRows(value) ? value.at([name]) : value),
  }) as unknown as Csv<Row>
}
