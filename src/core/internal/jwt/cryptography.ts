/**
 * WebCrypto hands each check to another thread, which costs more than a check of HS256 or RS256 does. So those two
 * use `node:crypto` where the runtime has it. The slower algorithms are better off on that thread.
 */
import * as KeyFormat from "effect/crypto/KeyFormat"
import * as Mac from "effect/crypto/Mac"
import * as SecureRandom from "effect/crypto/SecureRandom"
import * as Signature from "effect/crypto/Signature"
import * as Effect from "effect/Effect"
import * as Layer from "effect/Layer"

const webCrypto = Layer.merge(Mac.layerWebCrypto, Signature.layerWebCrypto)

// Not an import, as the core also runs where there is no such module.
const node = globalThis.process?.getBuiltinModule?.("node:crypto")

type NodeCrypto = typeof node
type KeyObject = ReturnType<NodeCrypto["createPublicKey"]>

const nameInNode = (hash: string): string => hash.replace("-", "").toLowerCase()

const layerMac = Mac.layerWebCryptoWith({
  hmac: (hash, key, data) => node.createHmac(nameInNode(hash), key).update(data).digest(),
})

const layerSignature = Layer.effect(
  Signature.Signature,
  Signature.Signature.useSync((service) => {
    const imported = new WeakMap<Signature.PublicKey, KeyObject>()
    const importKey = Effect.fnUntraced(function* (key: Signature.PublicKey) {
      const pem = yield* KeyFormat.encode(
        KeyFormat.pem(KeyFormat.spki),
        key as Signature.PublicKey<Signature.RsaPkcs1v15>,
      )
      const keyObject = node.createPublicKey(pem)
      imported.set(key, keyObject)
      return keyObject
    })
    const verify: typeof service.verify = (key, signature, data) => {
      const { algorithm } = key
      if (algorithm._tag !== "RsaPkcs1v15") return service.verify(key, signature, data)
      const known = imported.get(key)
      return Effect.map(known ? Effect.succeed(known) : importKey(key), (keyObject) =>
        node.verify(nameInNode(algorithm.hash.name), data, keyObject, signature),
      )
    }
    return { ...service, verify }
  }),
).pipe(Layer.provide(Signature.layerWebCrypto))

export const cryptography: Layer.Layer<Mac.Mac | Signature.Signature> = Layer.provide(
  node ? Layer.merge(layerMac, layerSignature) : webCrypto,
  SecureRandom.layerWebCrypto,
)
