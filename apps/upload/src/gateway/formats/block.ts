// One block as it is: `raw`, and the codecs that have a media type.
import type { CID } from 'multiformats/cid'
import { CODEC, fileOf, type Reader } from '#dag'
import { type Answer, disposition, notModified } from '../answer.ts'
import { MEDIA_TYPES } from '../negotiate.ts'
import type { GatewayRequest } from '../request.ts'
import { serveBytes } from './file.ts'

export type BlockFormat = 'raw' | 'dag-json' | 'dag-cbor' | 'json' | 'cbor'

/** The formats that a codec's bytes are in, its own first. Nothing is converted. */
export const FORMATS_OF: Record<number, BlockFormat[]> = {
  [CODEC.dagJson]: ['dag-json', 'json'],
  [CODEC.dagCbor]: ['dag-cbor', 'cbor'],
  [CODEC.json]: ['json'],
  [CODEC.cbor]: ['cbor'],
}

export async function serveBlock(
  request: GatewayRequest,
  reader: Reader,
  cid: CID,
  format: BlockFormat,
): Promise<Answer> {
  const etag = `"${cid}.${format}"`
  const unchanged = notModified(request, etag)
  if (unchanged) return reader.size(cid).then(() => unchanged)
  const extension = format === 'raw' ? 'bin' : format.replace('dag-', '')
  const isShown = extension === 'json' && request.query.get('download') !== 'true'
  const name = request.query.get('filename') || `${cid}.${extension}`
  return serveBytes(request, reader, fileOf(await reader.get(cid)), {
    etag,
    'content-type': MEDIA_TYPES[format],
    'content-disposition': disposition(isShown ? 'inline' : 'attachment', name),
  })
}
