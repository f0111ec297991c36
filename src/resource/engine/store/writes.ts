/** The writes of `Resource.store`, with the types erased. */
import * as Effect from "effect/Effect"
import { asNestedCall } from "../../../core/toolkit/client.ts"
import { invalidAt } from "../../../core/toolkit/input.ts"
import { checkInnerWrite } from "../../../core/toolkit/versions.ts"
import { all, type Condition } from "../../../criteria/toolkit/condition.ts"
import type { Erased } from "../../../shared/erased.ts"
import type { Key } from "../../driver.ts"
import { findReach } from "../access.ts"
import { checkTagInStore } from "../etags.ts"
import { hasKey, readInputKey, notFound, withoutKey } from "../keys.ts"
import { keyFields, patchFields, versionFields, writable } from "../schemas.ts"
import type { Join, Table } from "../table.ts"
import { upsertMany } from "../writes/batch.ts"
import { readIncrements } from "../writes/increments.ts"
import { setLinked } from "../writes/links.ts"
import { placeAt } from "../writes/refusals.ts"
import { purge, removeWhere } from "../writes/remove.ts"
import { load } from "../writes/rowAccess.ts"
import { update, updateWhere } from "../writes/update.ts"
import { upsert } from "../writes/upsert.ts"
import { type Decoder, makeDecoder, readFilter, readKey } from "./input.ts"
import { makePreparer, type UpsertOptions } from "./newRows.ts"
import type { Methods } from "./reads.ts"

const checkInReach = Effect.fnUntraced(function* (table: Table, key: Key) {
  const row = yield* load(table, all(hasKey(table.key, key), yield* findReach(table)), false)
  if (!row) return yield* notFound(table, key)
})

/** `table` is a view of `guarded` for the server's own code. */
export const makeWrites = (guarded: Table, table: Table): Methods => {
  const removedAt = table.removedAt?.column
  const changeable = writable(table, false).filter((column) => column !== removedAt && column !== table.version)
  const precondition = checkTagInStore(guarded)
  const prepareFor = makePreparer(guarded, table)

  const withIncrements =
    (decode: Decoder): Decoder =>
    (given) =>
      Effect.flatMap(Effect.fromResult(readIncrements(changeable, given)), ([rest, increments]) =>
        Effect.map(decode(rest), (row) => ({ ...row, ...increments })),
      )
  const decodeUpdate = withIncrements(
    makeDecoder({ ...keyFields(table), ...versionFields(table), ...patchFields(changeable) }),
  )
  const decodeChanges = withIncrements(makeDecoder(patchFields(changeable)))

  const writeOne = Effect.fnUntraced(function* (given: unknown, options?: UpsertOptions) {
    const prepare = yield* prepareFor(options)
    return yield* upsert(table, yield* asNestedCall(prepare(given)), precondition)
  })

  const writeMany = Effect.fnUntraced(function* (rows: ReadonlyArray<unknown>, options?: UpsertOptions) {
    if (!Array.isArray(rows)) return yield* asNestedCall(Effect.fail(invalidAt([], "Expected a list of rows")))
    if (options) yield* checkInnerWrite()
    const prepare = yield* prepareFor(options)
    return yield* upsertMany(table, rows, (some, first) =>
      asNestedCall(
        Effect.forEach(some, (given, index) => Effect.mapErrorEager(prepare(given), placeAt([first + index]))),
      ),
    )
  })

  const checkFilter = (where: unknown): Erased<Condition> =>
    Effect.tap(asNestedCall(readFilter(table, where)), checkInnerWrite())

  const makeLinker = (isLinked: boolean) =>
    Effect.fnUntraced(function* (relation: string, own: unknown, other: unknown) {
      const link = table.visible.links.get(relation) as Join | undefined
      if (!link?.through)
        return yield* Effect.die(new TypeError(`${table.name} has no manyToMany relation named ${relation}`))
      const ownKey = yield* asNestedCall(readKey(table, own))
      const otherKey = yield* asNestedCall(readKey(link.to(), other))
      if (table === table.scoped) {
        yield* checkInReach(table, ownKey)
        yield* checkInReach(link.to(), otherKey)
      }
      return yield* setLinked(table, link, ownKey, otherKey, isLinked)
    })

  return {
    create: (given: unknown) => writeOne(given),
    createMany: (rows: ReadonlyArray<unknown>) => writeMany(rows),
    upsert: (given: unknown, options: UpsertOptions = {}) => writeOne(given, options),
    upsertMany: (rows: ReadonlyArray<unknown>, options: UpsertOptions = {}) => writeMany(rows, options),
    update: Effect.fnUntraced(function* (given: unknown) {
      const input = yield* asNestedCall(decodeUpdate(given))
      const key = yield* readInputKey(table, input)
      return yield* update(table, key, withoutKey(table, input), [], precondition)
    }),
    updateWhere: Effect.fnUntraced(function* (where: unknown, given: unknown) {
      const filter = yield* checkFilter(where)
      return yield* updateWhere(table, filter, yield* asNestedCall(decodeChanges(given)))
    }),
    removeWhere: (where: unknown) => Effect.flatMap(checkFilter(where), (filter) => removeWhere(table, filter)),
    ...(removedAt && {
      purge: (where: unknown) => Effect.flatMap(checkFilter(where), (filter) => purge(table, filter)),
    }),
    link: makeLinker(true),
    unlink: makeLinker(false),
  }
}
