import { hash } from 'node:crypto'
import { varint } from 'multiformats'
import { CODEC, chunksOf, type Reader, type Selection, select, type Target } from '#dag'
import { encodeCar } from '#protocol'
import { type Answer, notModified, saveAs } from '../answer.ts'
import { badRequest } from '../errors.ts'
import { inTurns } from '../heavy-work.ts'
import { CAR_PARAMETERS, MEDIA_TYPES, type ResponseFormat } from '../negotiate.ts'
import type { GatewayRequest } from '../request.ts'

function oneOf<Value extends string>(
  name: string,
  given: string | undefined,
  values: readonly [Value, ...Value[]],
): Value {
  if (!given) return values[0]
  return values.find((value) => value === given) ?? badRequest(`${name} must be ${values.join(' or ')}.`)
}

function parseBytes(text: string): Selection['bytes'] {
  const [, from, to] = /^(-?\d+):(-?\d+|\*)$/.exec(text) ?? []
  const [first, last] = [Number(from), to === '*' ? Infinity : Number(to)]
  if (!from || (first > last && first < 0 === last < 0)) {
    badRequest('entity-bytes must be from:to, such as 0:99 or -100:*, and must not run backwards.')
  }
  return [first, last]
}

export function parseSelection(query: URLSearchParams, { parameters }: ResponseFormat): Selection {
  const option = (name: keyof typeof CAR_PARAMETERS): string =>
    oneOf<string>(`The CAR's ${name}`, query.get(`car-${name}`) ?? parameters?.get(name), CAR_PARAMETERS[name])
  option('version')
  option('order')
  const bytes = query.get('entity-bytes')
  return {
    scope: oneOf('dag-scope', query.get('dag-scope') || (bytes ? 'entity' : 'all'), ['block', 'entity', 'all']),
    bytes: parseBytes(bytes || '0:*'),
    duplicates: option('dups') === 'y',
  }
}

async function* encode(reader: Reader, target: Target, selection: Selection): AsyncGenerator<Uint8Array> {
  yield encodeCar([target.cid], [])
  for await (const { cid, bytes } of select(reader, target, selection)) {
    const length = cid.bytes.length + bytes.length
    yield Buffer.concat([varint.encodeTo(length, new Uint8Array(varint.encodingLength(length))), cid.bytes])
    // The walk reads the links of a DAG-PB block from its bytes later on, so the socket gets a copy.
    yield* chunksOf(cid.code === CODEC.dagPb && bytes instanceof Uint8Array ? Buffer.from(bytes) : bytes)
  }
}

export async function serveCar(
  request: GatewayRequest,
  reader: Reader,
  target: Target,
  wanted: ResponseFormat,
): Promise<Answer> {
  const selection = parseSelection(request.query, wanted)
  await reader.size(target.cid)
  const { root, names } = request
  const etag = `W/"${root}.car.${hash('sha256', JSON.stringify([names, selection])).slice(0, 16)}"`
  const headers = {
    etag,
    'content-type': `${MEDIA_TYPES.car}; version=1; order=dfs; dups=${selection.duplicates ? 'y' : 'n'}`,
    'content-disposition': saveAs(request, `${[root, ...names.slice(-1)].join('_')}.car`),
    'accept-ranges': 'none',
  }
  const blocks = encode(reader, target, selection)
  const body = selection.scope === 'block' ? blocks : inTurns(request.runHeavy, blocks)
  return notModified(request, etag) ?? { status: 200, headers, body }
}
