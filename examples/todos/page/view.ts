// The page's elements. Whatever a user wrote goes in as text.
import { Effect } from "effect"
import type { Todo } from "../models.ts"

type Work = Effect.Effect<unknown, { readonly message: string }>

interface Handlers {
  readonly setDone: (id: number, done: boolean) => Work
  readonly remove: (id: number) => Work
}

export const byId = (id: string): HTMLElement => document.getElementById(id)!

/** Shows the error, or clears the last one. It gives whether the work succeeded. */
export const run = async (work: Work): Promise<boolean> => {
  const problem = await Effect.runPromise(
    Effect.match(work, { onFailure: ({ message }) => message, onSuccess: () => undefined }),
  )
  byId("error").textContent = problem ?? ""
  return problem === undefined
}

/** For a form with one field. What was typed stays there if the work fails. */
export const onSubmit = (id: string, submit: (text: string) => Work): void => {
  const [input, button] = [byId(id).querySelector("input")!, byId(id).querySelector("button")!]
  byId(id).onsubmit = async (event) => {
    event.preventDefault()
    button.disabled = true
    if (await run(submit(input.value))) input.value = ""
    button.disabled = false
  }
}

const element = <K extends keyof HTMLElementTagNameMap>(
  tag: K,
  properties: Partial<HTMLElementTagNameMap[K]>,
  ...children: Array<Node | string>
): HTMLElementTagNameMap[K] => {
  const made = Object.assign(document.createElement(tag), properties)
  made.append(...children)
  return made
}

const rowOf = ({ id, title, done }: typeof Todo.Type, { setDone, remove }: Handlers): HTMLElement => {
  const box = element("input", { id: `done-${id}`, type: "checkbox", checked: done })
  box.onchange = async () => {
    if (!(await run(setDone(id, box.checked)))) box.checked = done
  }
  const button = element("button", { className: "quiet", ariaLabel: `Remove ${title}` }, "Remove")
  button.onclick = () => run(remove(id))
  return element("li", {}, element("label", {}, box, title), button)
}

export const showTodos = (todos: ReadonlyArray<typeof Todo.Type>, handlers: Handlers): void => {
  const focused = document.activeElement?.id
  byId("todos").replaceChildren(...todos.map((todo) => rowOf(todo, handlers)))
  if (focused) document.getElementById(focused)?.focus()
}
