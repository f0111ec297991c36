/**
 * Checks an argument against `Expected`, and infers `Given` from it as well. A constraint could do neither job alone:
 * it lets a misspelt key through, and its message has the whole argument in it.
 */
export type Infer<Given, Expected> = [Given] extends [unknown] ? Expected : Given

/** Beside `Action<…, F>`, it infers the frame of a contract or a read too, which that type alone gives the compiler no way to. */
export interface Framed<F> {
  readonly "~frame"?: F
}

/**
 * The services `R`, or none where the type is too wide to tell. Inside a generic function the compiler takes an `infer`
 * for `unknown`, so there are none there either, and its callers get the real ones.
 */
export type IfKnown<R> = [R] extends [infer Same] ? (unknown extends Same ? never : Same) : never
