export const once = <A>(make: () => A): (() => A) => {
  let value: A | undefined
  return () => (value ??= make())
}
