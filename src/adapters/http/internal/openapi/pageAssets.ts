/** The style and the script of the docs page. */

export const style = `
:root { color-scheme: light dark; --line: light-dark(#d9dde3, #363b43); --soft: light-dark(#59626e, #9aa4b1) }
body { font: 15px/1.5 system-ui, sans-serif; max-width: 60rem; margin: 0 auto; padding: 1rem }
header { display: flex; flex-wrap: wrap; gap: 1rem; align-items: center; margin-bottom: 1rem }
h1 { flex: 1; margin: 0 }
small, i, summary span, p { color: var(--soft); font-style: normal; font-weight: normal }
h1 small, i { font-size: 0.8rem }
details { border: 1px solid var(--line); border-radius: 6px; margin: 0.4rem 0 }
summary { display: flex; flex-wrap: wrap; gap: 0 0.8rem; align-items: baseline; padding: 0.5rem 0.8rem; cursor: pointer }
summary span { flex: 1 }
b { width: 4rem; font-size: 0.8rem; color: light-dark(#9a5b00, #f0b050) }
.GET { color: light-dark(#0b62c4, #70b0ff) }
.POST { color: light-dark(#12753a, #60d090) }
.DELETE { color: light-dark(#c02222, #ff8888) }
form { border-top: 1px solid var(--line); padding: 0.8rem }
label { display: grid; grid-template-columns: repeat(auto-fit, minmax(16rem, 1fr)); gap: 0 1rem; align-items: start; margin-bottom: 0.6rem }
label small { display: block }
code, output { font: 0.9em ui-monospace, monospace; overflow-wrap: anywhere }
input, select, button { font: inherit; padding: 0.3rem 0.6rem }
output { display: block; white-space: pre-wrap; max-height: 30rem; overflow: auto }
output:not(:empty) { margin-top: 0.8rem; padding: 0.8rem; border-radius: 6px; background: light-dark(#f3f5f7, #1d2026) }
`

export const script = String.raw`
// A host may have mounted the API under a path of its own.
const depth = document.body.dataset.ownPath.split("/").filter(Boolean).length
const here = location.pathname.split("/").filter(Boolean)
const base = here.slice(0, here.length - depth).map((part) => "/" + part).join("")

const send = (form) => {
  const { method } = form.dataset
  const given = [...new FormData(form)].filter(([, value]) => (value instanceof File ? value.name : value) !== "")
  const readValue = ({ name }) => form.elements.namedItem(name)?.value ?? ""
  const variants = JSON.parse(form.dataset.variants)
  const parts = variants.find((each) => each.every((part) => !part.name || readValue(part))) ?? variants.at(-1)
  const inPath = new Set(parts.map((part) => part.name))
  const url = base + parts.map((part) => (part.name ? encodeURIComponent(readValue(part)) : encodeURI(part))).join("")
  const pairs = given.filter(([name]) => !inPath.has(name))
  const token = document.getElementById("token").value.trim()
  const headers = token ? { authorization: "Bearer " + token } : {}
  if (method === "GET" || method === "DELETE") return fetch(url + "?" + new URLSearchParams(pairs), { method, headers })
  const body = pairs.some(([, value]) => value instanceof File) ? new FormData() : new URLSearchParams()
  for (const [name, value] of pairs) body.append(name, value)
  return fetch(url, { method, headers, body })
}

const show = async (response, output) => {
  const type = response.headers.get("content-type") ?? ""
  output.textContent = response.status + " " + response.statusText + "\n\n"
  if (/[/+]json/.test(type)) return output.append(JSON.stringify(await response.json(), null, 2))
  if (!response.body || !type) return
  if (!/^text\/|ndjson/.test(type)) {
    const href = URL.createObjectURL(await response.blob())
    return output.append(Object.assign(document.createElement("a"), { href, download: "", textContent: "Save the file" }))
  }
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader()
  for (let part; output.textContent.length < 1e5 && !(part = await reader.read()).done; ) output.append(part.value)
  await reader.cancel()
}

document.addEventListener("submit", (event) => {
  event.preventDefault()
  const output = event.target.querySelector("output")
  output.textContent = "Waiting"
  send(event.target).then((response) => show(response, output)).catch((error) => output.append("\n" + error))
})
`
