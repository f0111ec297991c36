/** Rules that guard one action and leave open another that does the same. Released programs may rely on that. */
import { isRead } from "./signatures.ts"
import type { Options, Table } from "./table.ts"

type Name = keyof NonNullable<Options["rulesFor"]>

/** The actions that get round a guard. A write gives its row back, so it gets round a guard of reads too. */
const siblings: Partial<Record<Name, ReadonlyArray<Name>>> = {
  create: ["insert"],
  insert: ["create"],
  update: ["replace"],
  replace: ["update"],
  list: ["find", "count", "aggregate"],
  find: ["list", "count", "aggregate"],
  get: ["list", "find", "update", "replace"],
  read: ["update", "replace"],
}

export const warnOfOpenSiblings = ({ owner, options: { rulesFor = {}, readOnly, aggregate } }: Table): void => {
  for (const [guarded, others] of Object.entries(siblings) as Array<[Name, ReadonlyArray<Name>]>) {
    if (!rulesFor[guarded]?.length) continue
    const guardsReads = guarded === "get" || guarded === "read"
    const writesAreClosed = readOnly === true || (guardsReads && rulesFor.write)
    const open = others.filter(
      (other) => (other !== "aggregate" || aggregate) && !rulesFor[other] && (isRead(other) || !writesAreClosed),
    )
    if (open.length === 0) continue
    console.warn(
      `${owner}: rulesFor.${guarded} does not guard ${open.join(", ")}, which can get round it. ` +
        `Give rules there too, or [] to leave it open.`,
    )
  }
}
