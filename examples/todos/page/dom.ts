// Helpers for any page. Whatever a user wrote goes in as text.
export const byId = (id: string): HTMLElement => document.getElementById(id)!

export const element = <K extends keyof HTMLElementTagNameMap>(
  tag: K,
  properties: Partial<HTMLElementTagNameMap[K]>,
  ...children: Array<Node | string>
): HTMLElementTagNameMap[K] => {
  const made = Object.assign(document.createElement(tag), properties)
  made.append(...children)
  return made
}

/** Unlike `replaceChildren`, it leaves in place those that stay, so they keep the focus and a click that has begun. */
export const setChildren = (parent: Element, children: ReadonlyArray<Element>): void => {
  const wanted = new Set(children)
  for (const child of Array.from(parent.children)) if (!wanted.has(child)) child.remove()
  let next = parent.firstElementChild
  for (const child of children) {
    if (child === next) next = child.nextElementSibling
    else parent.insertBefore(child, next)
  }
}

/** For a form with one field. Its text is trimmed, and is never empty. */
export const onSubmit = (id: string, submit: (text: string, form: HTMLFormElement) => void): void => {
  const form = byId(id) as HTMLFormElement
  const input = form.elements.namedItem("text") as HTMLInputElement
  form.onsubmit = (event) => {
    event.preventDefault()
    input.value = input.value.trim()
    if (form.reportValidity()) submit(input.value, form)
  }
}
