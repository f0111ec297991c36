/** Where adapters find a token. */

export const bearerOf = (authorization: string | undefined): string | undefined =>
  authorization === undefined ? undefined : /^bearer +(\S+)$/i.exec(authorization)?.[1]

/** The name of an environment variable that belongs to an app, such as `TODOS_TOKEN`. */
export const variableOf = (app: string, suffix: string): string => `${app.toUpperCase().replace(/\W+/g, "_")}_${suffix}`
