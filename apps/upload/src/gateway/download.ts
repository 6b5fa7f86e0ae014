// `GET /car/<cid>`: public to whoever knows the CID.
import { pipeline, Readable } from 'node:stream'
import { RESPONSE_ALREADY_SENT } from '@hono/node-server/utils/response'
import type { Context } from 'hono'
import { CAR_TYPE } from '#protocol'
import { type HttpEnv, OPEN } from '#server'
import { hasPublicHolder } from '../database/deletions.ts'
import { linkTo, parseDigest } from '../database/digest.ts'
import type { BlockIndex } from '../index/block-index.ts'
import { type Answer, notModified } from './answer.ts'
import type { GatewayDeps } from './dependencies.ts'
import { type HasHeaders, rangeOf } from './range.ts'

interface Car {
  digest: string
  blob: string
  size: number
}

/** Caches must ask again, so that what is removed or blocked is gone. */
const PUBLIC = { ...OPEN, 'access-control-expose-headers': '*', 'cache-control': 'no-cache' }

const tagOf = ({ digest }: Car): { etag: string; 'accept-ranges': string } => ({
  etag: `"${linkTo(digest)}"`,
  'accept-ranges': 'bytes',
})
const savedAs = ({ digest }: Car): string => `attachment; filename="${linkTo(digest)}.car"`

/** The bytes pass through the service, whatever the store, and are checked on the way. */
export function carAnswer(
  request: HasHeaders,
  index: Pick<BlockIndex, 'readCar'>,
  car: Car,
  client: string,
): Omit<Answer, 'body'> & { body?: AsyncGenerator<Uint8Array> } {
  const { size } = car
  const common = tagOf(car)
  const { etag } = common
  if (notModified(request, etag)) return { status: 304, headers: common }
  const range = rangeOf(request, etag, size)
  if (range === 'unsatisfiable') return { status: 416, headers: { ...common, 'content-range': `bytes */${size}` } }
  const headers = {
    ...common,
    'content-type': CAR_TYPE,
    'content-disposition': savedAs(car),
    'content-length': String(range ? range.end - range.start + 1 : size),
    ...(range && { 'content-range': `bytes ${range.start}-${range.end}/${size}` }),
  }
  const body = index.readCar(car, range?.start ?? 0, range ? range.end + 1 : size, client)
  return { status: range ? 206 : 200, headers, body }
}

export async function download(
  c: Context<HttpEnv>,
  { database: { sql }, store, index }: Pick<GatewayDeps, 'database' | 'store' | 'index'>,
  client: string,
): Promise<Response> {
  const digest = parseDigest(c.req.param('cid') ?? '')
  const [car] = digest
    ? await sql<(Car & { damaged: boolean })[]>`
        select encode(digest, 'hex') as digest, blob, size, damaged from upload.contents c
        where digest = decode(${digest}, 'hex') and holders > private_holders and ${hasPublicHolder(sql, sql`c.digest`)}
          and not exists (select from upload.blocked_contents where digest = c.digest)`
    : []
  const refuse = (status: 404 | 410, can: string, message: string): Response =>
    c.json({ can, message }, status, { ...OPEN, 'cache-control': 'no-store' })
  if (!digest) return refuse(404, 'error/not-found', 'This is not the CID of a CAR, which begins with "bagbaiera".')
  if (!car) return refuse(404, 'error/not-found', 'No one holds this content here.')
  if (await index.holdsBlockedBlock(digest)) {
    return refuse(410, 'error/blocked', 'This CAR holds content that the operator has blocked.')
  }

  const { status, body, ...own } = carAnswer(c.req, index, car, client)
  const isHead = c.req.method === 'HEAD'
  // What the bucket sends cannot be checked, so a CAR that is known to be damaged is never fetched from there.
  if (store.downloadUrl && !car.damaged && !isHead && status !== 304) {
    const location = await store.downloadUrl(car.blob, savedAs(car))
    return c.body(null, 302, { ...PUBLIC, ...tagOf(car), 'cache-control': 'no-store', location })
  }
  const headers = { ...PUBLIC, ...own.headers }
  if (isHead || !body) return new Response(null, { status, headers })

  // A failure before the first bytes gets the status of its error.
  const first = await body.next()
  const bytes = Readable.from(body, { objectMode: false })
  if (!first.done) bytes.unshift(first.value)
  const outgoing = c.env?.outgoing
  if (!outgoing) return new Response(Readable.toWeb(bytes) as ReadableStream, { status, headers })
  // Straight to the socket, which is much faster than through a web stream. A failure closes both ends.
  if (!outgoing.destroyed) pipeline(bytes, outgoing.writeHead(status, headers), () => {})
  // After Node 22, `pipeline` throws for a client that has left, and leaves the file open.
  else bytes.destroy()
  return RESPONSE_ALREADY_SENT
}
