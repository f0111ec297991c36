/** In a build for browsers, it stands in for each function that needs Node. */
export const serverOnly = (): never => {
  throw new TypeError(
    'This part of Stagecraft needs a server, and the bundle was made for a browser. To bundle for a worker, add the condition "workerd"',
  )
}
