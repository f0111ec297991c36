const properties = {
  name: { type: "string", minLength: 1 },
  quantity: { type: "integer", minimum: 1 },
  gift: { type: "boolean" },
}

/** The usual call's schemas, for Fastify. */
export const schema = {
  body: { type: "object", properties, required: Object.keys(properties) },
  response: {
    200: { type: "object", properties: { ...properties, total: { type: "number" }, requestId: { type: "string" } } },
  },
}
