// Makes the pages of docs/reference.
import { type Editor, ts } from "./project.ts"
import { type Entry, type Property, propertiesOf } from "./surface.ts"

const lines = (...blocks: Array<string | undefined>): string => blocks.filter(Boolean).join("\n\n")

const oneLine = (text: string): string => text.replace(/\s+/g, " ")

const table = (head: Array<string>, rows: Array<Array<string>>): string | undefined =>
  rows.length === 0
    ? undefined
    : [head, head.map(() => "---"), ...rows]
        .map((cells) => `| ${cells.map((cell) => oneLine(cell).replaceAll("|", "\\|")).join(" | ")} |`)
        .join("\n")

const fileOf = (importPath: string): string => `${importPath.split("/").at(-1)}.md`

/** An anchor has no case, so `Http.Api` needs a word more than `Http.api`. */
const headingOf = ({ name, kind }: Entry): string => (kind === "type" ? `type ${name}` : name)

const linkTo = (entry: Entry, file = ""): string =>
  `[\`${entry.name}\`](${file}#${headingOf(entry).toLowerCase().replaceAll(".", "").replace(" ", "-")})`

/** A parameter that is destructured has no name, so it takes that of its type. */
const nameOf = ({ name, type }: ts.ParameterDeclaration): string =>
  ts.isIdentifier(name) ? name.text : (/^[A-Z]\w*/.exec(type?.getText() ?? "")?.[0].toLowerCase() ?? "options")

const shapeOf = (parameter: ts.ParameterDeclaration): string => {
  const { name, dotDotDotToken, questionToken } = parameter
  if (ts.isArrayBindingPattern(name)) return name.elements.map((each) => `${each.getText()}?`).join(", ")
  if (dotDotDotToken && parameter.type && ts.isConditionalTypeNode(parameter.type)) return nameOf(parameter)
  return `${dotDotDotToken ? "..." : ""}${nameOf(parameter)}${questionToken ? "?" : ""}`
}

/** Each way to call a value. Overloads may have comments of their own. */
const callsOf = ({ checker }: Editor, entry: Entry): Array<{ shape: string; text: string }> =>
  (entry.kind === "value" ? checker.getTypeOfSymbol(entry.symbol).getCallSignatures() : []).map(
    (signature, _, all) => ({
      shape: `\`${entry.name}(${signature.getDeclaration().parameters.map(shapeOf).join(", ")})\``,
      text: all.length > 1 ? ts.displayPartsToString(signature.getDocumentationComment(checker)) : entry.text,
    }),
  )

/** The type as it is written, where that is short and means something without the type parameters around it. */
const typeOf = ({ checker }: Editor, { symbol, declaration }: Property): string => {
  if (ts.isMethodSignature(declaration)) return "function"
  if (!ts.isPropertySignature(declaration) || !declaration.type) return ""
  const isGeneric = (node: ts.Node): boolean =>
    ts.isIdentifier(node)
      ? Boolean((checker.getSymbolAtLocation(node)?.flags ?? 0) & ts.SymbolFlags.TypeParameter)
      : Boolean(node.forEachChild(isGeneric))
  const declared = declaration.type.getText()
  // The field of an error or a job is declared as its schema.
  const isField = declared.startsWith("Schema.") && symbol.flags & ts.SymbolFlags.Transient
  const written = isField ? checker.typeToString(checker.getTypeOfSymbol(symbol)) : oneLine(declared)
  const text = declaration.questionToken ? written.replace(/ \| undefined$/, "") : written
  if (text.startsWith("{")) return "object"
  if (/^\(+(\w+\??:|\))/.test(text)) return "function"
  return text.length > 70 || /[`{]/.test(text) || isGeneric(declaration.type) ? "" : `\`${text}\``
}

/** What only one of several forms has is not always there either. */
const mayBeLeftOut = ({ symbol, declaration }: Property): boolean => {
  const union = declaration.parent.parent
  const forms = ts.isUnionTypeNode(union) ? union.types.filter(ts.isTypeLiteralNode) : []
  const requires = (member: ts.TypeElement) => member.name?.getText() === symbol.name && !member.questionToken
  return Boolean(symbol.flags & ts.SymbolFlags.Optional) || !forms.every(({ members }) => members.some(requires))
}

/** The parameters that a caller writes out as an object. The others are made by a function with its own section. */
const writtenOut = /^\((options|values|limits|range|builder|request|__\d+)\)$/

const tablesOf = (editor: Editor, entry: Entry, exported: ReadonlySet<ts.Node>): Array<string | undefined> => {
  const properties = propertiesOf(editor, entry)
  const hasSection = ({ declaration }: Property) => exported.has(declaration.parent)

  /** The properties `start` steps along their way, each followed by those that are nested in it. */
  const tableOf = (title: string, start: number, chosen: Array<Property>) => {
    const rows = new Map<string, Array<string>>()
    const isPlain = ({ path }: Property) => !path.slice(start).some((step) => step.startsWith("("))
    for (const top of chosen.filter((each) => each.path.length === start + 1 && isPlain(each))) {
      const nested = chosen.filter(
        (each) =>
          each.path.length === start + 2 &&
          each.path[start] === top.path[start] &&
          isPlain(each) &&
          !hasSection(each) &&
          !each.symbol.name.startsWith("$"),
      )
      for (const each of [top, ...nested]) {
        const name = each.path.slice(start).join(".")
        const mark = mayBeLeftOut(each) ? "?" : ""
        if (!rows.has(name)) rows.set(name, [`\`${name}${mark}\``, typeOf(editor, each), each.text])
      }
    }
    const hasTypes = [...rows.values()].some(([, type]) => type)
    const columns = (row: Array<string>) => (hasTypes ? row : row.toSpliced(1, 1))
    return table(columns([title, "Type", "Meaning"]), [...rows.values()].map(columns))
  }

  // These two destructure a first parameter that is made by another function.
  const isMade = (parameter: string) => parameter === "(__0)" && ["Http.client", "Baked.signature"].includes(entry.name)
  const isError = ({ declaration }: Property) => declaration.getSourceFile().fileName.endsWith("/errors.d.ts")
  const options = properties.filter(({ path }) => writtenOut.test(path[0]!) && !isMade(path[0]!))
  const results = properties.filter(
    (each) => each.path[0] === "()" && each.path.length === 2 && !hasSection(each) && !isError(each),
  )
  return [
    // A type of options has its table under the function that takes it.
    entry.name.endsWith("Options") ? undefined : tableOf("Member", 0, properties),
    entry.kind === "value" ? tableOf("Option", 1, options) : undefined,
    entry.kind === "value" ? tableOf("It gives", 1, results) : undefined,
  ]
}

const sectionOf = (editor: Editor, entry: Entry, exported: ReadonlySet<ts.Node>): string => {
  const calls = callsOf(editor, entry)
  const members = entry.members.filter(({ kind }) => kind === "value").map((member) => linkTo(member))
  return lines(
    `${entry.name.includes(".") ? "###" : "##"} ${headingOf(entry)}`,
    ...(calls.length > 0 ? calls.flatMap(({ shape, text }) => [shape, text]) : [entry.text]),
    members.join(" · "),
    ...entry.examples,
    ...tablesOf(editor, entry, exported),
  )
}

const notice = "<!-- Made from the comments in src by `npm run reference`. Change those, not this page. -->"

const firstSentence = (text: string): string => oneLine(text).split(/(?<=\.) /)[0]!

/** The text of each page, by its file name. */
export const pagesOf = (editor: Editor, surface: ReadonlyMap<string, ReadonlyArray<Entry>>): Map<string, string> => {
  const exported = new Set<ts.Node>([...surface.values()].flat().flatMap(({ symbol }) => symbol.declarations ?? []))
  const index = [...surface].flatMap(([importPath, entries]) =>
    entries
      .filter(({ name }) => !name.includes("."))
      .map((entry) => [linkTo(entry, fileOf(importPath)), `\`${importPath}\``, firstSentence(entry.text)]),
  )
  const pages = [...surface].map(([importPath, entries]) => [
    fileOf(importPath),
    `# ${importPath}`,
    `What \`${importPath}\` exports. [The index](README.md) has the other import paths.`,
    ...entries.map((entry) => sectionOf(editor, entry, exported)),
  ])
  const readme = [
    "README.md",
    "# Reference",
    "Every export, with the comment that an editor shows for it. A `?` marks what may be left out.",
    table(["Name", "Import from", "About"], index),
  ]
  return new Map([readme, ...pages].map(([file, ...blocks]) => [file!, `${lines(notice, ...blocks)}\n`]))
}
