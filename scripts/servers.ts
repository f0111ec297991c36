/** The servers that `npm run test:server` knows. None keeps its data safe, since it is thrown away. */
import { writeFileSync } from "node:fs"
import { join } from "node:path"

export type Command = readonly [program: string, ...args: Array<string>]

export interface Server {
  /** As conda-forge names it. */
  readonly package: string
  /** Matches the titles of the tests that use it. */
  readonly titles: string
  /** Where the tests look for its URL. */
  readonly variable: string
  readonly url: (port: number) => string
  /** Gets an empty folder, and gives the commands to run before the start. */
  readonly prepare: (folder: string) => ReadonlyArray<Command>
  readonly start: (folder: string, port: number) => Command
  /** What it logs once it takes connections. */
  readonly ready: string
  /** What is left to do then. */
  readonly finish?: (port: number) => Promise<void>
}

const mysqld = (folder: string): Command => [
  "mysqld",
  "--no-defaults",
  `--datadir=${join(folder, "data")}`,
  "--skip-log-bin",
  "--innodb-flush-log-at-trx-commit=0",
  "--innodb-flush-method=nosync",
  "--innodb-doublewrite=OFF",
]

const mysql = (version: string): Server => ({
  package: `mysql-server=${version}`,
  titles: "mysql|MySQL",
  variable: "TEST_MYSQL_URL",
  url: (port) => `mysql://root@127.0.0.1:${port}/test`,
  prepare: (folder) => {
    const file = join(folder, "init.sql")
    writeFileSync(file, "CREATE DATABASE test;\n")
    return [[...mysqld(folder), "--initialize-insecure", `--init-file=${file}`]]
  },
  start: (folder, port) => [
    ...mysqld(folder),
    "--bind-address=127.0.0.1",
    `--port=${port}`,
    `--socket=${join(folder, "socket")}`,
    "--mysqlx=OFF",
    "--performance-schema=OFF",
    "--max-connections=500",
  ],
  ready: "ready for connections",
})

const postgres = (version: string): Server => ({
  package: `postgresql=${version}`,
  titles: "[Pp]ostgre",
  variable: "TEST_POSTGRES_URL",
  url: (port) => `postgres://root@127.0.0.1:${port}/postgres`,
  prepare: (folder) => [
    ["initdb", "--username=root", "--auth=trust", "--locale=C.UTF-8", "--no-sync", join(folder, "data")],
  ],
  start: (folder, port) => [
    "postgres",
    "-D",
    join(folder, "data"),
    "--listen-addresses=127.0.0.1",
    `--port=${port}`,
    "--unix-socket-directories=",
    "--fsync=off",
    "--max-connections=300",
  ],
  ready: "ready to accept connections",
})

const mongodb = (version: string): Server => ({
  package: `mongodb=${version}`,
  titles: "[Mm]ongo",
  variable: "TEST_MONGODB_URL",
  url: (port) => `mongodb://127.0.0.1:${port}`,
  prepare: () => [],
  start: (folder, port) => [
    "mongod",
    `--dbpath=${folder}`,
    "--bind_ip=127.0.0.1",
    `--port=${port}`,
    "--nounixsocket",
    "--replSet=test",
    "--wiredTigerCacheSizeGB=1",
    "--quiet",
  ],
  ready: "Waiting for connections",
  // Only a replica set has transactions. Its one member is elected in a moment, which a client waits for.
  finish: async (port) => {
    const { MongoClient } = await import("mongodb")
    const client = new MongoClient(`mongodb://127.0.0.1:${port}/admin`, { directConnection: true })
    await client
      .db()
      .command({ replSetInitiate: {} })
      .finally(() => client.close())
  },
})

export const servers: ReadonlyMap<string, Server> = new Map([
  ["mysql-8.4", mysql("8.4")],
  ["mysql-9", mysql("9")],
  ["postgres-18", postgres("18")],
  ["mongodb-8", mongodb("8.0")],
])
