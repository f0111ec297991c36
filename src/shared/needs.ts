/**
 * Notes on a type the services that its schemas need. A function infers them from the note, and not from the schemas,
 * so a generic function that wraps it, and knows of no services, still compiles.
 */
export interface Needs<R> {
  readonly "~needs"?: R
}

/** No note where there are none, or where the schema's type is too wide to tell. */
export type NeedsIfAny<R> = [R] extends [never] ? unknown : unknown extends R ? unknown : Needs<R>

export type NeedsOf<T> = T extends unknown ? ("~needs" extends keyof T ? Required<T>["~needs"] : never) : never
