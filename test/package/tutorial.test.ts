// Follows docs/tutorial.md from the packed package: each file is written, each command is run, each output is compared.
import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from "node:fs"
import { basename, dirname, join } from "node:path"
import { expect, onTestFinished, test } from "vitest"
import { newPage } from "../support/browser.ts"
import { root, scratch } from "../support/files.ts"
import { fencesOf, read, tutorial } from "../support/markdown.ts"
import { eventually, freePort, start } from "../support/processes.ts"
import { services } from "../support/services.ts"
import { pack, sh, systemPath } from "./install.ts"

/** Each line of an output is a whole line, in this order, with `…` for any text. */
const patternOf = (output: string) => {
  const lines = output.trim().split("\n")
  const patterns = lines.map((line) => line.replace(/[^\w\s…]/g, "\\$&").replaceAll("…", ".*"))
  return new RegExp(patterns.map((pattern) => `^${pattern}$`).join("[^]*"), "m")
}

/**
 * Stands in for the two commands that download, which would double the time; generator.test.ts installs for real.
 * Stagecraft comes from the tarball. Of the checkout's other packages, a project gets those that it asks for.
 */
const linkInsteadOfInstalling = (host: string) => `
  npx() {
    if [ "$1 $2 $4" != "--yes --package stagecraft" ]; then command npx "$@"; return; fi
    tar -xzf "$3" -C "${host}"
    ln -s "${root}/node_modules" "${host}"
    "${process.execPath}" "${host}/package/dist/tool/bin.js" "\${@:5}"
  }
  npm() {
    if [ "$1" != install ]; then command npm "$@"; return; fi
    mkdir -p node_modules/{.bin,@effect,@types}
    cp -R "${host}/package" node_modules/stagecraft
    for name in "\${@:2}" $(node -p 'p = require("./package.json"), Object.keys({ ...p.dependencies, ...p.devDependencies }).join(" ")'); do
      [ $name = stagecraft ] || [ $name = node ] || ln -s "${root}/node_modules/$name" node_modules/$name
    done
    ln -s "${process.execPath}" ../typescript/bin/tsc ../esbuild/bin/esbuild node_modules/.bin
    ln -s ../stagecraft/dist/tool/bin.js node_modules/.bin/stagecraft
    touch node_modules/.package-lock.json
  }`

/** A reader's two terminals. The first keeps its folder and variables from one command to the next. */
const terminals = (folder: string, env: Record<string, string>) => {
  const state = join(scratch(), "state")
  writeFileSync(state, "")
  const resume = `${linkInsteadOfInstalling(scratch())}\nset -a; . "${state}"; cd "$PWD"\n`
  const run = (script: string) => sh(`${resume}${script}\nexport -p > "${state}"`, folder, env)

  let stop = async () => {}
  onTestFinished(() => stop())
  const serve = async (script: string) => {
    await stop()
    // In a process group of its own, so that what npm starts ends with it.
    const { child, output, says, exited } = start("bash", ["-c", resume + script], { cwd: folder, env, detached: true })
    stop = async () => {
      if (child.exitCode === null && child.signalCode === null) process.kill(-child.pid!, "SIGTERM")
      await exited
    }
    await says(/Listening.*\n/)
    return output.stdout
  }
  return { run, serve }
}

test("the tutorial's steps do what it says", { timeout: 400_000 }, async ({ annotate }) => {
  const [folder, tarball, port] = [scratch(), await pack(), await freePort()]
  copyFileSync(tarball, join(folder, basename(tarball)))
  const project = join(folder, "notes")
  const { run, serve } = terminals(folder, { PATH: systemPath, PORT: String(port) })

  const fences = fencesOf(tutorial).map((fence) => ({ ...fence, code: fence.code.replaceAll(":8000", `:${port}`) }))
  for (const [index, { language, code }] of fences.entries()) {
    if (language === "text") expect(fences[index - 1]!.language, `No command gives ${code}`).toBe("sh")
    else if (language === "sh") {
      const next = fences[index + 1]
      const perform = async () => {
        const output = await (code === "npm start\n" ? serve(code) : run(code))
        if (next?.language === "text") expect(output, code).toMatch(patternOf(next.code))
      }
      await (code.includes("/jobs/") ? eventually(perform, 10_000) : perform())
    } else {
      const path = /^(?:\/\/|<!--) (\S+\.\w+)(?: -->)?\n/.exec(code)?.[1] ?? expect.fail(`No path in ${code}`)
      mkdirSync(dirname(join(project, path)), { recursive: true })
      writeFileSync(join(project, path), code)
    }
  }

  const signUp = (password: string) =>
    fetch(`http://127.0.0.1:${port}/sign-up`, { method: "POST", body: new URLSearchParams({ name: "ada", password }) })
  expect([(await signUp("another-secret")).status, (await signUp("short")).status]).toEqual([409, 400])

  const bundle = readFileSync(join(project, "public/page.js"), "utf8")
  expect(bundle).toContain("/sign-in")
  expect(
    bundle.match(/JWT_SECRET|Wrong name|clearDone|ORDER BY|stagecraft_jobs|(?:from|import|require)\W{1,3}node:/g),
  ).toBeNull()

  if (services.chromium) {
    const page = await newPage()
    const submit = async (label: string, text: string) => {
      await page.getByLabel(label).fill(text)
      await page.keyboard.press("Enter")
    }
    const shows = (role: "alert" | "listitem", texts: Array<string>) =>
      eventually(async () => expect(await page.getByRole(role).allTextContents()).toEqual(texts), 10_000)
    const [, name, password] = /sign in as `(\S+)` with `(\S+)`/.exec(read(tutorial))!
    await page.goto(`http://127.0.0.1:${port}`)
    await page.getByLabel("Name").fill(name!)
    await submit("Password", "wrong-guess")
    await shows("alert", ["Wrong name or password"])
    await submit("Password", password!)
    await shows("listitem", ["Tea"])
    await submit("Note", "<b>Jam</b>")
    await shows("listitem", ["Tea", "<b>Jam</b>"])
  } else await annotate("The page was not opened, as there is no Chromium", "warning")

  // The errors that the page quotes. Each mistake stays, and does not hide the next.
  const mistakes = [
    [`sed -i.old /JWT_SECRET/d .env`, "npm run -s cli -- hello Ada", /a `(\w+)` that names `(\w+)`/],
    [`sed -i.old /rules:/d actions/clear.ts`, "npm run check", /the check would say `(.+?)`/],
    [`echo 'import "./api.ts"' >> page.ts`, "npx esbuild page.ts --bundle --log-limit=0", /esbuild says `(.+?)`/],
  ] as const
  for (const [mistake, command, quoted] of mistakes) {
    const output = await run(`${mistake}\nif ${command} 2>&1; then exit 1; fi`)
    for (const quote of quoted.exec(read(tutorial))!.slice(1)) expect(output).toContain(quote)
  }
})
