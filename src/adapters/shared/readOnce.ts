import * as Stream from "effect/Stream"

/** For bytes that are gone once they are read. A second reader, such as a retry, would take the rest for the whole. */
export const readOnce = <E>(field: string, bytes: Stream.Stream<Uint8Array, E>): Stream.Stream<Uint8Array, E> => {
  let isRead = false
  return Stream.suspend(() => {
    if (isRead) return Stream.die(new TypeError(`The stream ${field} has been read already; to retry, use Input.File`))
    isRead = true
    return bytes
  })
}
