import * as SchemaJITCompiler from "effect/schema/SchemaJITCompiler"
import { once } from "../../../shared/once.ts"
import { runCall } from "../call/pipeline.ts"
import { compileStages } from "../call/stages.ts"
import { toCallable } from "./callable.ts"
import { type Codecs, makeCodecs } from "./codecs.ts"
import type { Definition } from "./definition.ts"

type Parts = Omit<Definition, "stages" | "codecs"> & { readonly codecs?: Codecs | undefined }

/** An action that runs. Leave `codecs` out where the schemas are new. The caller states the type. */
export const fromDefinition = <T>(parts: Parts): T => {
  const definition: Definition = {
    ...parts,
    // Where `new Function` is forbidden, Effect keeps to its interpreter.
    codecs: parts.codecs ?? makeCodecs(parts, SchemaJITCompiler.enable),
    stages: once(() => compileStages(definition)),
  }
  return toCallable(definition, (input) => runCall(definition, undefined, input))
}
