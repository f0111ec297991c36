/**
 * The documents as a transaction has first read them. Once it has been begun anew, the server no longer knows of those
 * reads, and would let it write over a change that came after them.
 */
import { BSON, type Document } from "mongodb"
import type { Write } from "../io.ts"
import { scratch } from "../queries/joins.ts"

interface Sight {
  readonly document: Document
  readonly fields: ReadonlyArray<string>
  /** How often the transaction had been begun anew. */
  readonly restarts: number
}

/** The same for a number of any type. */
const toText = (value: unknown): string => BSON.EJSON.stringify(value ?? null)

export class Seen {
  /** Undefined for a document that the transaction has written, which is checked by other means. */
  readonly #sights = new Map<string, Sight | undefined>()
  restarts = 0

  noteRead(collection: string, pipeline: ReadonlyArray<Document>, documents: ReadonlyArray<Document>): void {
    const projection: unknown = pipeline.at(-1)?.$project
    if (!projection) return
    const fields = Object.keys(projection).filter((field) => !field.startsWith(scratch("")))
    for (const document of documents) {
      const key = collection + toText(document._id)
      if (!this.#sights.has(key)) this.#sights.set(key, { document, fields, restarts: this.restarts })
    }
  }

  /** Gives false if the document has changed since it was read. */
  noteWrite(collection: string, { id, before }: Write): boolean {
    const key = collection + toText(id)
    const sight = this.#sights.get(key)
    this.#sights.set(key, undefined)
    if (!sight || !before || sight.restarts === this.restarts) return true
    return sight.fields.every((field) => toText(sight.document[field]) === toText(before[field]))
  }
}
