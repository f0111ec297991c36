// Finds all that a user can reach from an import path, and the comment that an editor shows for each.
import { type Editor, ts } from "./project.ts"

export interface Comment {
  readonly text: string
  readonly examples: ReadonlyArray<string>
}

/** An export, or a member of one that is reached with a dot: `Http`, `Http.serve`, `Limits.layer`. */
export interface Entry extends Comment {
  readonly name: string
  readonly kind: "namespace" | "value" | "type"
  readonly symbol: ts.Symbol
  readonly members: ReadonlyArray<Entry>
}

/** A property of something that an entry takes, gives or is. */
export interface Property extends Comment {
  /** The way to it: property names, `(name)` for a parameter, `()` for a result, `(aside)` for an error or a service. */
  readonly path: ReadonlyArray<string>
  readonly symbol: ts.Symbol
  readonly declaration: ts.Declaration
}

const commentOf = ({ checker }: Editor, symbol: ts.Symbol): Comment => ({
  text: ts.displayPartsToString(symbol.getDocumentationComment(checker)).trim(),
  examples: symbol
    .getJsDocTags(checker)
    .filter(({ name }) => name === "example")
    .map(({ text }) => ts.displayPartsToString(text).trim()),
})

/** Phantom members, symbol keys and keys that are messages are for the compiler, and a tag is its own explanation. */
const isHidden = ({ escapedName }: ts.Symbol): boolean => /^(~|__@|_tag$|prototype$)| /.test(String(escapedName))

const isAction = (type: ts.Type): boolean => type.symbol?.name === "Action"

/** A resource's `Spec`, and the record that it is made from, are type arguments, of which there is never a value. */
const isSpec = (type: ts.Type): boolean => ["fields", "writeOnly", "rulesFor"].every((key) => type.getProperty(key))

/** `key?: never` tells the members of a union apart, and a lone `{ key: unknown }` asks for what is declared elsewhere. */
const isConstraint = (declaration: ts.Declaration): boolean =>
  ts.isPropertySignature(declaration) &&
  (declaration.type?.kind === ts.SyntaxKind.NeverKeyword ||
    declaration.type?.kind === ts.SyntaxKind.UndefinedKeyword ||
    (declaration.type?.kind === ts.SyntaxKind.UnknownKeyword && declaration.parent.members.length === 1))

const ourProperties = (editor: Editor, type: ts.Type): Array<ts.Symbol> =>
  editor.checker.getPropertiesOfType(type).filter((each) => !isHidden(each) && each.declarations?.some(editor.isOurs))

/** Where a value and a type share a name, TypeScript 7 shows the comment of only the one that is meant. */
const isBare = (declaration: ts.Declaration): boolean =>
  !ts.isModuleDeclaration(declaration) && ts.getJSDocCommentsAndTags(declaration).length === 0

const entryOf = (editor: Editor, exported: ts.Symbol, prefix: string): Entry => {
  const { checker } = editor
  const symbol = exported.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(exported) : exported
  const name = prefix + exported.name
  if (symbol.declarations?.some(ts.isSourceFile)) {
    // An editor shows no comment from `export * as`, only one on `declare module "./Name.ts" {}` in the module.
    const members = checker.getExportsOfModule(symbol).map((each) => entryOf(editor, each, `${name}.`))
    return { name, kind: "namespace", symbol, members, ...commentOf(editor, symbol) }
  }
  const isValue = symbol.flags & ts.SymbolFlags.Value && !exported.declarations?.some(ts.isTypeOnlyExportDeclaration)
  const type = checker.getTypeOfSymbol(symbol)
  const members = [
    ...(isValue && !isAction(type) ? ourProperties(editor, type) : []),
    ...(symbol.flags & ts.SymbolFlags.NamespaceModule ? checker.getExportsOfModule(symbol) : []),
  ]
  return {
    name,
    kind: isValue ? "value" : "type",
    symbol,
    members: members.map((each) => entryOf(editor, each, `${name}.`)),
    ...commentOf(editor, symbol),
    ...(symbol.declarations?.some(isBare) && { text: "" }),
  }
}

const inOrder = (entries: ReadonlyArray<Entry>): Array<Entry> =>
  entries
    .toSorted((a, b) => +(a.kind === "type") - +(b.kind === "type") || a.name.localeCompare(b.name, "en"))
    .flatMap((entry) => [{ ...entry, members: inOrder(entry.members) }, ...inOrder(entry.members)])

/** Every entry of each import path. A member follows what it is a member of, and values come before types. */
export const surfaceOf = (editor: Editor): Map<string, Array<Entry>> =>
  new Map(
    [...editor.modules].map(([importPath, module]) => [
      importPath,
      inOrder(editor.checker.getExportsOfModule(module).map((symbol) => entryOf(editor, symbol, ""))),
    ]),
  )

/** The types that a type is made of. One that waits for a type argument may turn out as any of its branches. */
const partsOf = ({ checker, isOurs }: Editor, type: ts.Type): ReadonlyArray<ts.Type> => {
  const at = (...nodes: Array<ts.TypeNode | undefined>) =>
    nodes.flatMap((node) => (node && isOurs(node) ? [checker.getTypeFromTypeNode(node)] : []))
  if (type.isUnionOrIntersection()) return type.types
  if (type.flags & ts.TypeFlags.Substitution) return [(type as ts.SubstitutionType).baseType]
  if (type.flags & ts.TypeFlags.Conditional) {
    const { trueType, falseType } = (type as ts.ConditionalType).root.node
    // The second argument of these is a pattern, and no part of the result.
    const taken = /^(Extract|Exclude)$/.test(type.aliasSymbol?.name ?? "") ? 1 : undefined
    return [...at(trueType, falseType), ...(type.aliasTypeArguments?.slice(0, taken) ?? [])]
  }
  if (type.flags & ts.TypeFlags.TypeParameter)
    return at(type.symbol?.declarations?.find(ts.isTypeParameterDeclaration)?.constraint)
  if (!(type.flags & ts.TypeFlags.Object)) return []
  const isReference = (type as ts.ObjectType).objectFlags & ts.ObjectFlags.Reference
  const isForeign = !type.symbol?.declarations?.some(isOurs)
  const mapped = type.symbol?.declarations?.find(ts.isMappedTypeNode)
  const isOpen = mapped && checker.getPropertiesOfType(type).length === 0
  return [
    ...(isReference && isForeign ? checker.getTypeArguments(type as ts.TypeReference) : []),
    ...(isOpen ? [...at(mapped.type), ...(isForeign ? (type.aliasTypeArguments ?? []) : [])] : []),
    ...checker.getIndexInfosOfType(type).map((index) => index.type),
  ]
}

/** The properties of what an entry takes, gives or is, however deep. Each is listed once, by its shortest way. */
export const propertiesOf = (editor: Editor, entry: Entry): Array<Property> => {
  const { checker, isOurs } = editor
  const found = new Map<ts.Declaration, Property>()
  const seen = new Set<ts.Type | ts.Declaration>(entry.members.flatMap(({ symbol }) => symbol.declarations ?? []))
  const isNew = (each: ts.Type | ts.Declaration) => !seen.has(each) && Boolean(seen.add(each))
  const queue: Array<[ts.Type, Array<string>]> = []

  const visit = (type: ts.Type, path: Array<string>) => {
    // The fields of an action that is ready-made are inferred from its schemas, and the compiler drops their comments.
    if (!isNew(type) || isSpec(type) || (isAction(type) && entry.name !== "Action.Action")) return
    const isAside = (index: number) => type.symbol?.name === "Layer" || (type.symbol?.name === "Effect" && index > 0)
    partsOf(editor, type).forEach((part, index) => visit(part, isAside(index) ? [...path, "(aside)"] : path))
    if (!(type.flags & ts.TypeFlags.Object)) return
    for (const symbol of ourProperties(editor, type)) {
      const declaration = symbol.declarations!.find(isOurs)!
      if (!isNew(declaration)) continue
      const comment = commentOf(editor, symbol)
      if (!comment.text && isConstraint(declaration)) continue
      found.set(declaration, { path: [...path, symbol.name], symbol, declaration, ...comment })
      queue.push([checker.getTypeOfSymbol(symbol), [...path, symbol.name]])
    }
    for (const signature of type.getCallSignatures()) {
      if (!signature.declaration || !isOurs(signature.declaration) || !isNew(signature.declaration)) continue
      for (const each of signature.parameters) visit(checker.getTypeOfSymbol(each), [...path, `(${each.name})`])
      queue.push([signature.getReturnType(), [...path, "()"]])
    }
  }

  if (entry.symbol.flags & ts.SymbolFlags.Type) queue.push([checker.getDeclaredTypeOfSymbol(entry.symbol), []])
  if (entry.kind === "value") queue.push([checker.getTypeOfSymbol(entry.symbol), []])
  const service = entry.kind === "value" && checker.getTypeOfSymbol(entry.symbol).getProperty("Service")
  if (service) queue.push([checker.getTypeOfSymbol(service), []])
  for (const [type, path] of queue) visit(type, path)
  return [...found.values()]
}
