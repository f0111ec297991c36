import { Effect } from "effect"
import { SqlClient } from "effect/sql"
import { expect, test } from "vitest"
import { onEachDatabase } from "../support/databases.ts"
import { runNode, startNode } from "../support/processes.ts"
import { sqlLayer } from "../support/sql.ts"

const time = expect.stringMatching(/^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d+Z$/)
const draft = { title: "How to / train?", description: "How", body: "Slowly", tagList: ["training", "dragons"] }
const refusal = (status, key, text) => [status, { errors: { [key]: [text] } }]
const blank = (key) => refusal(422, key, "can't be blank")
const taken = (key) => refusal(409, key, "has already been taken")
const notFound = (key) => refusal(404, key, "not found")
const noToken = refusal(401, "token", "is missing")

onEachDatabase(
  (url) => {
    const run = (text) =>
      Effect.runPromise(SqlClient.SqlClient.use((sql) => sql.unsafe(text)).pipe(Effect.provide(sqlLayer(url))))
    const serve = async () => {
      const env = { DATABASE_URL: url, PORT: "0", JWT_SECRET: "a secret of thirty-two characters" }
      const server = startNode("examples/conduit/server.ts", [], { env })
      const [, base] = await server.says(/listening on (\S+)/)
      const as = (token?) => async (line, body?) => {
        const [method, path] = line.split(" ")
        const headers = { "content-type": "application/json", ...(token && { authorization: `Token ${token}` }) }
        const response = await fetch(base + path, { method, headers, body: JSON.stringify(body) })
        return [response.status, response.status === 204 ? undefined : await response.json()]
      }
      const signUp = async (username) => {
        const [, { user }] = await as()("POST /users", {
          user: { username, email: `${username}@example.com`, password: "password" },
        })
        return as(user.token)
      }
      return { as, anyone: as(), signUp }
    }

    test("users register, sign in and change their details", async () => {
      const { anyone, as } = await serve()
      const user = { username: "eve", email: "eve@example.com", password: "the first" }
      const shown = { username: "eve", email: user.email, bio: null, image: null, token: expect.any(String) }
      expect(await anyone("POST /users", { user })).toEqual([201, { user: shown }])
      expect(await anyone("POST /users", { user: { ...user, username: "other" } })).toEqual(taken("email"))
      expect(await anyone("POST /users", { user: { ...user, email: "eve" } })).toEqual(
        refusal(422, "email", "is invalid"),
      )
      expect(await anyone("POST /users/login", { user: { ...user, password: "x" } })).toEqual(
        refusal(401, "credentials", "invalid"),
      )
      const [, signedIn] = await as("stale")("POST /users/login", { user })
      const eve = as(signedIn.user.token)
      expect(await eve("GET /user")).toEqual([200, { user: shown }])
      expect(await anyone("GET /user")).toEqual(noToken)
      expect(await as("stale")("GET /user")).toEqual(refusal(401, "token", "is invalid"))
      expect((await as("stale")("GET /tags"))[0]).toBe(200)

      expect(await eve("PUT /user", { user: { bio: "Hi" } })).toEqual([200, { user: { ...shown, bio: "Hi" } }])
      expect((await anyone("POST /users/login", { user }))[0]).toBe(200)
      const tooShort = refusal(422, "password", expect.stringContaining("at least 8"))
      expect(await anyone("POST /users", { user: { ...user, password: "1234567" } })).toEqual(tooShort)
      expect(await eve("PUT /user", { user: { password: "1234567" } })).toEqual(tooShort)
      await eve("PUT /user", { user: { password: "the second" } })
      const login = async (password) => (await anyone("POST /users/login", { user: { ...user, password } }))[0]
      expect([await login("the first"), await login("the second")]).toEqual([401, 200])
    })

    test("null or empty text clears a bio or an image, and leaves the other", async () => {
      const { anyone, signUp } = await serve()
      const gil = await signUp("gil")
      const about = { bio: "Hi", image: "https://example.com/gil.png" }
      for (const key of Object.keys(about))
        for (const nothing of [null, ""]) {
          await gil("PUT /user", { user: about })
          const left = { ...about, [key]: null }
          expect(await gil("PUT /user", { user: { [key]: nothing } })).toMatchObject([200, { user: left }])
          expect(await anyone("GET /profiles/gil")).toMatchObject([200, { profile: left }])
        }
    })

    test("articles are written, filtered, followed, favorited and commented on", async () => {
      const { anyone, signUp } = await serve()
      const [ada, bob] = [await signUp("ada"), await signUp("bob")]
      const author = { username: "ada", bio: null, image: null, following: false }
      const [status, { article }] = await ada("POST /articles", { article: draft })
      const added = { createdAt: time, updatedAt: time, favorited: false, favoritesCount: 0, author }
      const slug = expect.stringMatching(/^how-to-train-\w+$/)
      expect([status, article]).toEqual([201, { ...draft, ...added, slug, tagList: ["dragons", "training"] }])
      const [, { article: second }] = await bob("POST /articles", { article: { ...draft, tagList: undefined } })
      const path = `/articles/${article.slug}`

      expect(await bob("POST /profiles/ada/follow")).toEqual([200, { profile: { ...author, following: true } }])
      expect(await anyone("GET /profiles/ada")).toEqual([200, { profile: author }])
      await bob(`POST ${path}/favorite`)
      const [, again] = await bob(`POST ${path}/favorite`)
      expect(again.article).toMatchObject({ favorited: true, favoritesCount: 1, author: { following: true } })
      expect(await anyone(`GET ${path}`)).toEqual([200, { article: { ...article, favoritesCount: 1 } }])

      const found = async (query) => {
        const [, { articles, articlesCount }] = await bob(`GET /articles${query}`)
        for (const each of articles) expect(each).not.toHaveProperty("body")
        return [articlesCount, ...articles.map(({ slug }) => slug)]
      }
      expect(await found("")).toEqual([2, second.slug, article.slug])
      expect(await found("?limit=1&offset=1")).toEqual([2, article.slug])
      for (const query of ["?tag=dragons", "?author=ada", "?favorited=bob", "/feed"])
        expect(await found(query), query).toEqual([1, article.slug])
      expect(await found("?tag=dragons&author=bob")).toEqual([0])
      expect(await anyone("GET /tags")).toEqual([200, { tags: ["dragons", "training"] }])
      await bob("DELETE /profiles/ada/follow")
      await bob(`DELETE ${path}/favorite`)
      expect([await found("/feed"), await found("?favorited=bob")]).toEqual([[0], [0]])

      const [created, { comment }] = await bob(`POST ${path}/comments`, { comment: { body: "Thanks" } })
      const shown = {
        id: comment.id,
        body: "Thanks",
        createdAt: time,
        updatedAt: time,
        author: { ...author, username: "bob" },
      }
      expect([created, comment]).toEqual([201, shown])
      expect(await anyone(`GET ${path}/comments`)).toEqual([200, { comments: [shown] }])
      const refused = [
        await ada(`DELETE ${path}/comments/${comment.id}`),
        await bob(`DELETE /articles/${second.slug}/comments/${comment.id}`),
        await bob(`PUT ${path}`, { article: { body: "Mine" } }),
        await bob(`DELETE ${path}`),
        await anyone(`DELETE ${path}`),
        await anyone("GET /profiles/nobody"),
      ]
      expect(refused).toEqual([
        refusal(403, "comment", "forbidden"),
        notFound("comment"),
        refusal(403, "article", "forbidden"),
        refusal(403, "article", "forbidden"),
        noToken,
        notFound("profile"),
      ])
      expect(await bob(`DELETE ${path}/comments/${comment.id}`)).toEqual([204, undefined])

      await bob(`POST ${path}/comments`, { comment: { body: "Again" } })
      expect((await ada(`PUT ${path}`, { article: { body: "Fast" } }))[1].article).toMatchObject({
        slug: article.slug,
        body: "Fast",
      })
      const [, renamed] = await ada(`PUT ${path}`, { article: { title: "Ünïcode 龍" } })
      expect(await ada(`DELETE /articles/${renamed.article.slug}`)).toEqual([204, undefined])
      expect([await found(""), await anyone("GET /tags")]).toEqual([
        [1, second.slug],
        [200, { tags: [] }],
      ])
    })

    test("an edit changes the tags only if it has them", async () => {
      const { signUp } = await serve()
      const di = await signUp("di")
      const [, { article }] = await di("POST /articles", { article: draft })
      const edit = (changes) => di(`PUT /articles/${article.slug}`, { article: changes })
      const [, { article: edited }] = await edit({ body: "Fast" })
      expect(edited).toEqual({ ...article, body: "Fast", updatedAt: time })
      expect(edited.updatedAt).not.toBe(article.updatedAt)
      expect((await edit({ tagList: ["b", "a", "b"] }))[1].article.tagList).toEqual(["a", "b"])
      expect(await edit({ tagList: null })).toEqual(refusal(422, "tagList", expect.stringContaining("array")))
      expect(await edit({ tagList: ["a", " "] })).toEqual(blank("tagList"))
      expect((await edit({ tagList: [] }))[1].article.tagList).toEqual([])
    })

    test("what is blank, taken, unknown or sent with no token is refused", async () => {
      const { anyone, signUp } = await serve()
      const flo = await signUp("flo")
      const user = { username: "flo", email: "other@example.com", password: "password" }
      const comment = { body: "Hi" }
      await signUp("hal")
      expect(await anyone("POST /users", { user })).toEqual(taken("username"))
      expect(await flo("PUT /user", { user: { email: "hal@example.com" } })).toEqual(taken("email"))
      for (const nothing of ["", null, undefined]) {
        for (const key of Object.keys(user))
          expect(await anyone("POST /users", { user: { ...user, [key]: nothing } })).toEqual(blank(key))
        for (const key of ["email", "password"])
          expect(await anyone("POST /users/login", { user: { ...user, [key]: nothing } })).toEqual(blank(key))
        for (const key of ["title", "description", "body"])
          expect(await flo("POST /articles", { article: { ...draft, [key]: nothing } })).toEqual(blank(key))
        expect(await flo("POST /articles/a/comments", { comment: { body: nothing } })).toEqual(blank("body"))
      }
      const errors = { username: ["can't be blank"], email: ["is invalid"], password: ["can't be blank"] }
      expect(await flo("PUT /user", { user: { username: "", email: "flo", password: null } })).toEqual([
        422,
        { errors },
      ])
      expect(await flo("PUT /user", { user: {} })).toEqual(refusal(422, "user", expect.stringContaining("at least 1")))
      expect(await flo("GET /nothing")).toEqual(refusal(404, "body", expect.stringContaining("No route")))

      const onNothing = [
        "PUT /articles/a",
        "DELETE /articles/a",
        "POST /articles/a/favorite",
        "DELETE /articles/a/favorite",
        "POST /articles/a/comments",
        "DELETE /articles/a/comments/1",
        "POST /profiles/a/follow",
        "DELETE /profiles/a/follow",
      ]
      const send = (who, line) => who(line, line.startsWith("P") ? { user, article: draft, comment } : undefined)
      for (const line of [...onNothing, "GET /articles/a", "GET /articles/a/comments"])
        expect(await send(flo, line), line).toEqual(notFound(line.includes("profiles") ? "profile" : "article"))
      for (const line of [...onNothing, "PUT /user", "POST /articles", "GET /articles/feed"])
        expect(await send(anyone, line), line).toEqual(noToken)
    })

    test("the tags are those of every article, however old", async () => {
      const { anyone, signUp } = await serve()
      const cy = await signUp("cy")
      const [, { article }] = await cy("POST /articles", { article: { ...draft, tagList: ["old", "both"] } })
      const addNewer = `WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 1100)
        INSERT INTO articles (user_id, body, created_at, updated_at, slug, title, description, tag_list)
        SELECT user_id, body, created_at, updated_at, 'newer-' || i, title, description, '["both","new"]'
        FROM articles, n WHERE slug = '${article.slug}'`
      await run(addNewer)
      const tags = await anyone("GET /tags")
      await run(`DELETE FROM articles WHERE slug LIKE 'newer-%' OR slug = '${article.slug}'`)
      expect(tags).toEqual([200, { tags: ["both", "new", "old"] }])
    })
  },
  ["sqlite", "postgres"],
)

test("with no JWT_SECRET it does not start, and says so", async () => {
  const env = { DATABASE_URL: ":memory:", PORT: "0", JWT_SECRET: undefined }
  const { code, stdout, stderr } = await runNode("examples/conduit/server.ts", [], { env })
  expect([code, stdout + stderr]).toEqual([1, expect.stringContaining("JWT_SECRET")])
})
