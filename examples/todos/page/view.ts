// Draws the lists and todos. What the user does shows at once, before the server has heard of it.
import type { Todo } from "../models.ts"
import { byId, element, setChildren } from "./dom.ts"

type Todo = typeof Todo.Type

/** The list on show. It has no id until the server has made it. */
export interface Choice {
  readonly id?: number
  readonly name: string
}

export interface Handlers {
  readonly setDone: (todo: Todo, done: boolean) => void
  readonly remove: (todo: Todo) => void
}

const makeRow = (title: string): HTMLElement =>
  element(
    "li",
    {},
    element("label", {}, element("input", { type: "checkbox" }), element("span", {}, title)),
    element("button", { className: "quiet" }, "Remove"),
  )

const retireRow = (row: HTMLElement): void => {
  row.inert = true
  const neighbour = row.nextElementSibling ?? row.previousElementSibling
  neighbour?.querySelector("input")?.focus({ preventScroll: true })
}

const drawRow = (todo: Todo, { setDone, remove }: Handlers): HTMLElement => {
  const id = `todo-${todo.id}`
  const row = document.getElementById(id) ?? makeRow(todo.title)
  row.id = id
  row.inert = false

  const title = row.querySelector("span")!
  if (title.textContent !== todo.title) title.textContent = todo.title

  const box = row.querySelector("input")!
  box.checked = todo.done
  box.onchange = () => setDone(todo, box.checked)

  const button = row.querySelector("button")!
  button.ariaLabel = `Remove ${todo.title}`
  button.onclick = (event) => {
    // By the second click of a double click, the next row may be under the pointer.
    if (event.detail > 1) return
    retireRow(row)
    remove(todo)
  }
  return row
}

export const showTodos = (todos: ReadonlyArray<Todo>, handlers: Handlers): void => {
  const rows = todos.map((todo) => drawRow(todo, handlers))
  setChildren(byId("todos"), rows)
  byId("todos").ariaBusy = "false"
}

export const showLoading = (): void => {
  byId("todos").replaceChildren()
  byId("todos").ariaBusy = "true"
}

/** It stands in for a new todo until the server has given that an id. */
export const showDraft = (title: string): void => {
  const row = makeRow(title)
  row.inert = true
  byId("todos").prepend(row)
}

export const showLists = (lists: ReadonlyArray<Choice>, chosen: Choice, choose: (list: Choice) => void): void => {
  const select = byId("lists") as HTMLSelectElement
  const choices = chosen.id === undefined ? [...lists, chosen] : lists
  const options = choices.map(({ name }, index) => {
    const option = select.options[index] ?? new Option()
    if (option.textContent !== name) option.textContent = name
    return option
  })
  setChildren(select, options)
  select.selectedIndex = choices.findIndex(({ id }) => id === chosen.id)
  select.onchange = () => choose(choices[select.selectedIndex] ?? chosen)
  for (const id of ["rename-list", "delete-list"]) byId(id).toggleAttribute("disabled", chosen.id === undefined)
}
