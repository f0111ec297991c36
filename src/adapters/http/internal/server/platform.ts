/** The Node services that downloads, static files and compression use. */
import * as NodeFileSystem from "@effect/platform-node/NodeFileSystem"
import * as NodeHttpPlatform from "@effect/platform-node/NodeHttpPlatform"
import * as NodePath from "@effect/platform-node/NodePath"
import type { FileSystem } from "effect/FileSystem"
import * as Etag from "effect/http/Etag"
import { HttpPlatform } from "effect/http/HttpPlatform"
import * as Layer from "effect/Layer"
import type { Path } from "effect/Path"

export type Platform = FileSystem | Path | HttpPlatform | Etag.Generator

/** With strong ETags, since a client cannot resume a download on a weak one. */
export const platform: Layer.Layer<Platform> = Layer.effect(HttpPlatform, NodeHttpPlatform.make).pipe(
  Layer.provideMerge([NodeFileSystem.layer, NodePath.layer, Etag.layer]),
)
