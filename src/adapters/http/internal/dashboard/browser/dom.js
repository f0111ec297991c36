// Makes elements and updates them in place. A string only ever becomes a text node or an attribute's value.

/** @typedef {Node | string | false | undefined} Child */

/**
 * @param {string} tag
 * @param {Record<string, string | number | false | undefined>} attributes
 * @param {...(Child | Child[])} children
 */
export const h = (tag, attributes, ...children) => {
  const element = ["svg", "path"].includes(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag)
  for (const [name, value] of Object.entries(attributes))
    if (value !== undefined && value !== false) element.setAttribute(name, String(value))
  element.append(...toNodes(children.flat()))
  return element
}

/** @param {Child[]} children */
const toNodes = (children) =>
  children.flatMap((child) => child || []).map((child) => (typeof child === "string" ? new Text(child) : child))

/** @param {Node} node */
const getKey = (node) => `${node.nodeName} ${(node instanceof Element && node.getAttribute("data-key")) || ""}`

/** @param {Node} node */
const isInUse = (node) => node.contains(document.activeElement) || node.contains(getSelection()?.anchorNode ?? null)

/**
 * @param {Node} old
 * @param {Node} fresh
 */
const update = (old, fresh) => {
  if (old instanceof Element && fresh instanceof Element) {
    for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name)
    for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value)
    render(old, [...fresh.childNodes])
  } else if (old.nodeValue !== fresh.nodeValue) old.nodeValue = fresh.nodeValue
}

/**
 * Gives `parent` these children. It keeps each node that has the same tag and `data-key` as a new one, and so the
 * focus and the selection.
 * @param {Element} parent
 * @param {Child[]} children
 */
export const render = (parent, children) => {
  const unused = Map.groupBy(parent.childNodes, getKey)
  const wanted = toNodes(children).map((fresh) => {
    const old = unused.get(getKey(fresh))?.shift()
    if (old) update(old, fresh)
    return old ?? fresh
  })
  for (const node of [...unused.values()].flat()) node.remove()
  let next = parent.firstChild
  for (const node of wanted) {
    // A node that is moved loses the focus, so the others move around it.
    if (node === next || (node.parentNode === parent && isInUse(node))) next = node.nextSibling
    else parent.insertBefore(node, next)
  }
}
