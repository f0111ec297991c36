// Joins each control of the signed-in page to its call.
import { Effect } from "effect"
import { makeCalls } from "./calls.ts"
import { byId, onSubmit } from "./dom.ts"
import { keepInStep, refresh, save } from "./sync.ts"
import { type Choice, type Handlers, showDraft, showLists, showLoading, showTodos } from "./view.ts"

/** For a user with no list. It is made with its first todo. */
const home: Choice = { name: "Home" }

let known: ReadonlyArray<Choice> = []
let chosen: Choice = { ...home, id: Number(sessionStorage.getItem("list")) }

const choose = (list: Choice): void => {
  chosen = list
  showLists(known, chosen, choose)
  showLoading()
  refresh()
}

const findChosen = (lists: ReadonlyArray<Choice>): Choice => {
  const found = lists.find(({ id, name }) => (chosen.id === undefined ? name === chosen.name : id === chosen.id))
  return found ?? lists[0] ?? home
}

export const runTodos = Effect.fnUntraced(function* (token: string) {
  const calls = makeCalls(token)

  byId("new-list").onclick = () => {
    const name = prompt("Name of the new list")?.trim()
    if (!name) return
    save(name, calls.ensureList({ name }))
    choose({ name })
  }
  byId("rename-list").onclick = () => {
    const name = prompt("New name of this list", chosen.name)?.trim()
    if (name && chosen.id) save(name, calls.renameList(chosen.id, name))
  }
  byId("delete-list").onclick = () => {
    if (!chosen.id || !confirm(`Delete “${chosen.name}” and all its todos?`)) return
    save(chosen.name, calls.removeList(chosen.id))
    choose(findChosen(known.filter(({ id }) => id !== chosen.id)))
  }
  onSubmit("add", (title, form) => {
    save(title, calls.addTodo(chosen, title))
    showDraft(title)
    form.reset()
  })
  const handlers: Handlers = {
    setDone: ({ id, title }, done) => save(title, calls.setDone(id, done)),
    remove: ({ id, title }) => save(title, calls.removeTodo(id)),
  }

  const load = Effect.gen(function* () {
    const [user, lists] = yield* Effect.all([calls.me, calls.loadLists], { concurrency: 2 })
    const asked = chosen
    const list = findChosen(lists)
    const todos = list.id === undefined ? [] : yield* calls.loadTodos(list.id)
    return { user, lists, asked, list, todos }
  })

  yield* Effect.forkChild(calls.watch(refresh))
  yield* keepInStep(load, ({ user, lists, asked, list, todos }) => {
    // The user has chosen another list meanwhile.
    if (asked !== chosen) return
    known = lists
    chosen = list
    sessionStorage.setItem("list", String(list.id))
    byId("name").textContent = `Signed in as ${user.name}`
    byId("loaded").hidden = false
    showLists(known, chosen, choose)
    showTodos(todos, handlers)
  })
})
