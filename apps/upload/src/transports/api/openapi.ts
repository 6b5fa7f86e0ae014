// `GET /api/openapi.json`, made from the table of operations.
import type { Fields, FieldType } from '#protocol'
import type { Definition } from '../../operations/operation.ts'
import type { Json } from './plain-json.ts'
import { ERROR_FIELDS, FILE_FIELDS, inputOf, nameOf, resultsOf } from './shapes.ts'
import { TOKEN_REQUEST, TOKEN_RESULT } from './tokens.ts'

const ERRORS = {
  400: 'The request or a field is wrong, or conflicts with what is stored',
  401: 'There is no token, or it is not one',
  403: 'The token does not allow this, or no longer does; or the operator has blocked it',
  404: 'There is no such item',
  413: 'Too large, or past the quota or the budget',
  429: 'Too many; try again after `retryAfter` seconds',
  503: 'The service is busy or cannot work; try again after `retryAfter` seconds',
}

function schemaOf(type: FieldType): Json {
  switch (type.type) {
    case 'integer':
      return { type: 'integer', format: 'int64' }
    case 'link':
      return { type: 'string', format: 'cid' }
    case 'json':
      return {}
    case 'list':
      return { type: 'array', items: schemaOf(type.of) }
    case 'record':
      return { title: type.name, ...objectOf(type.fields) }
    default:
      return { type: type.type }
  }
}

function objectOf(fields: Fields, can?: string): Json {
  const entries = Object.entries(fields)
  const properties = entries.map(([name, field]) => [name, { ...schemaOf(field), description: field.about }])
  const required = entries.filter(([, field]) => !field.optional).map(([name]) => name)
  return {
    type: 'object',
    properties: { ...(can && { can: { type: 'string', const: can } }), ...Object.fromEntries(properties) },
    required: can ? ['can', ...required] : required,
  }
}

const json = (schema: Json): Json => ({ 'application/json': { schema } })
const errors = Object.fromEntries(
  Object.keys(ERRORS).map((status) => [status, { $ref: `#/components/responses/Error${status}` }]),
)

function pathOf(definition: Definition): Json {
  const input = inputOf(definition)
  const results = resultsOf(definition).map(([can, fields]) => ({ title: nameOf(can), ...objectOf(fields, can) }))
  const content = json(results.length > 1 ? { oneOf: results } : (results[0] as Json))
  const post = {
    operationId: nameOf(definition.can),
    summary: definition.about,
    tags: [definition.can.split('/')[0]],
    requestBody: {
      required: Object.values(input).some((field) => !field.optional),
      content: json({ ...objectOf(input), additionalProperties: false }),
    },
    responses: { 200: { description: 'The result', content }, ...errors },
  }
  return { post }
}

const PUT_FILE = {
  operationId: 'putFile',
  summary: 'Stores the body as a file of this name, with the CIDs that `carport add` gives it.',
  description: 'Each query parameter `meta.<key>` gives one pair of its metadata.',
  tags: ['files'],
  parameters: [
    { name: 'name', in: 'path', required: true, schema: { type: 'string' } },
    { name: 'private', in: 'query', schema: { type: 'boolean', default: false } },
  ],
  requestBody: {
    required: true,
    content: { 'application/octet-stream': { schema: { type: 'string', format: 'binary' } } },
  },
  responses: { 201: { description: 'It is stored', content: json(objectOf(FILE_FIELDS)) }, ...errors },
}

const POST_TOKEN = {
  operationId: 'createToken',
  summary: "Makes a token below the caller's, which ends with it.",
  tags: ['tokens'],
  requestBody: { required: true, content: json({ ...objectOf(TOKEN_REQUEST), additionalProperties: false }) },
  responses: { 201: { description: 'The new token', content: json(objectOf(TOKEN_RESULT, 'ok/token')) }, ...errors },
}

export function describeApi(definitions: Iterable<Definition>, url: string): Json {
  const paths = Array.from(definitions, (definition) => [`/api/${definition.can}`, pathOf(definition)])
  const content = json({ $ref: '#/components/schemas/Error' })
  const responses = Object.entries(ERRORS).map(([status, description]) => [`Error${status}`, { description, content }])
  return {
    openapi: '3.1.0',
    info: {
      title: 'Carport',
      version: '2.0.0',
      description: 'The operations of upload@2.0 in plain JSON. Sizes are bytes, and times milliseconds since 1970.',
    },
    servers: [{ url }],
    security: [{ token: [] }],
    paths: {
      '/api/files/{name}': { put: PUT_FILE },
      '/api/tokens': { post: POST_TOKEN },
      ...Object.fromEntries(paths),
    },
    components: {
      securitySchemes: { token: { type: 'http', scheme: 'bearer', description: 'From `carport delegate --token`' } },
      schemas: { Error: objectOf(ERROR_FIELDS) },
      responses: Object.fromEntries(responses),
    },
  }
}
