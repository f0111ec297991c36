import { once } from "../../shared/once.ts"
import type { MakeBson } from "../toolkit/bson.ts"

type Type = Parameters<MakeBson>[0]

const loadClasses = once((): Record<Type, new (text: string) => unknown> => {
  try {
    return process.getBuiltinModule("node:module").createRequire(import.meta.url)("mongodb")
  } catch (cause) {
    const message = "Criteria.toMongo needs the package mongodb for an id or a decimal. Keep that out of your bundle"
    throw new Error(message, { cause })
  }
})

/**
 * A value for either client, neither of which criteria can import. Mongoose reads it as text, and casts that to its
 * path's type. The plain driver asks for `toBSON`, and so is there to be loaded.
 */
export class LateBson {
  readonly type: Type
  readonly text: string

  constructor(type: Type, text: string) {
    this.type = type
    this.text = text
  }

  toBSON(): unknown {
    return new (loadClasses()[this.type])(this.text)
  }

  valueOf(): string {
    return this.text
  }

  toString(): string {
    return this.text
  }

  toJSON(): string {
    return this.text
  }
}
