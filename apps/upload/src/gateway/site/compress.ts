// gzip and Brotli for the text files of projects. Each file is compressed once, as heavy work, and then comes from a cache.
import { promisify } from 'node:util'
import { brotliCompress, constants, gzip } from 'node:zlib'
import { LRUCache } from 'lru-cache'
import pLimit from 'p-limit'
import { type FileNode, isRaw, type Reader, readStart } from '#dag'
import { type Answer, notModified } from '../answer.ts'
import type { GatewayRequest } from '../request.ts'

const MiB = 1024 * 1024
/** Below the first size compression saves no packet. Above the second a file is streamed as it is. */
const [MIN_BYTES, MAX_BYTES] = [256, 8 * MiB]
const CACHE_BYTES = 64 * MiB
/** With more files waiting than this, the next one is sent as it is. */
const MAX_WAITING = 64

const COMPRESSIBLE =
  /^(text\/|font\/(ttf|otf)|application\/(javascript|json|xml|wasm|toml|yaml|x-ndjson)\b|[^;]*\+(json|xml))/i

/** In order of preference. Brotli's default quality, 11, is some fifty times slower than 5. */
const ENCODERS = {
  br: (bytes: Uint8Array) => promisify(brotliCompress)(bytes, { params: { [constants.BROTLI_PARAM_QUALITY]: 5 } }),
  gzip: (bytes: Uint8Array) => promisify(gzip)(bytes),
}
type Encoding = keyof typeof ENCODERS

/** By `ETag`. It says what a file compresses to, never that it may be served. */
const cache = new LRUCache<string, Uint8Array>({ maxSize: CACHE_BYTES, sizeCalculation: ({ length }) => length + 256 })
const underWay = new Map<string, Promise<Uint8Array>>()
/** zlib runs on the four threads that also read the disk. */
const limitThreads = pLimit(2)

export function chooseEncoding(acceptEncoding: string): Encoding | undefined {
  const weights = new Map(
    acceptEncoding.split(',').map((choice) => {
      const [name, weight = '1'] = choice.toLowerCase().replace(/\s/g, '').split(';q=')
      return [name, Number(weight)]
    }),
  )
  const weightOf = (name: string): number => weights.get(name) ?? weights.get('*') ?? 0
  const best = weightOf('gzip') > weightOf('br') ? 'gzip' : 'br'
  return weightOf(best) > 0 && weightOf(best) >= (weights.get('identity') ?? 0) ? best : undefined
}

/** Throws if a block of the file has been removed or blocked. */
async function checkServed(reader: Reader, { links }: FileNode): Promise<void> {
  const cids = Array.from({ length: links.length }, (_, index) => links.cid(index))
  await reader.spend(cids.length * 1024)
  await Promise.all(cids.filter(isRaw).map((cid) => reader.size(cid)))
  for (const cid of cids.filter((each) => !isRaw(each))) {
    const node = await reader.node(cid)
    if (node.kind === 'file') await checkServed(reader, node)
  }
}

/** `undefined` if the file is better sent as it is. */
async function compressed(request: GatewayRequest, reader: Reader, file: FileNode, encoding: Encoding, etag: string) {
  // Another request's work fails if its client disconnects.
  const known = cache.get(etag) ?? (underWay.has(etag) && (await underWay.get(etag)?.catch(() => undefined)))
  if (known) return file.links.length > 0 ? checkServed(reader, file).then(() => known) : known
  if (known === undefined || underWay.size >= MAX_WAITING) return undefined

  const encode = async () => new Uint8Array(await ENCODERS[encoding](await readStart(reader, file, file.size)))
  const work = request.runHeavy(() => limitThreads(encode))
  underWay.set(etag, work)
  const bytes = await work.finally(() => underWay.delete(etag))
  cache.set(etag, bytes)
  return bytes
}

/** Only a whole file is compressed, so a range always refers to the bytes that are stored. */
export async function compress(request: GatewayRequest, reader: Reader, answer: Answer): Promise<Answer> {
  const { status, file, headers } = answer
  if (status !== 200 || !file || file.size < MIN_BYTES || file.size > MAX_BYTES) return answer
  const isText = COMPRESSIBLE.test(headers['content-type'] ?? '') && !headers['content-encoding']
  const encoding = isText && chooseEncoding(request.header('accept-encoding') ?? '')
  if (!encoding) return answer

  // Weak, since replicas with different versions of zlib may give different bytes.
  const etag = `W/${headers.etag?.slice(0, -1)}.${encoding}"`
  const { 'accept-ranges': _ranges, 'content-length': _length, ...others } = headers
  if (notModified(request, etag)) return { ...answer, status: 304, headers: { ...others, etag }, body: undefined }
  const body = await compressed(request, reader, file, encoding, etag)
  if (!body) return answer
  const encoded = { etag, 'content-encoding': encoding, 'content-length': String(body.length) }
  return { ...answer, headers: { ...others, ...encoded }, body }
}
