/** Names that no resource can have: words of JavaScript, then names that a project has a use for. */
export const reserved: ReadonlyArray<string> =
  `arguments await break case catch class const continue debugger default delete do else enum eval export
  extends false finally for function if implements import in instanceof interface let new null package private protected
  public return static super switch this throw true try typeof undefined var void while with yield
  index docs health ready jobs repl then`.split(/\s+/)
