import type { CID } from 'multiformats/cid'
import { BlockUnavailable, type FileNode, type Reader, readFile, readStart } from '#dag'
import { cidText } from '#protocol'
import { type Answer, disposition, type Headers, notModified } from '../answer.ts'
import { rangeOf } from '../range.ts'
import type { GatewayRequest } from '../request.ts'
import { SNIFFED_BYTES, typeByContent, typeByName, UNKNOWN_TYPE } from './media-type.ts'

export const bodyOf = (reader: Reader, file: FileNode, from = 0, to = file.size): Answer['body'] =>
  file.links.length > 0 ? readFile(reader, file, from, to) : file.data.subarray(from, to)

/** The whole of a file, or the range that is asked for. */
export function serveBytes(
  request: GatewayRequest,
  reader: Reader,
  file: FileNode,
  headers: Headers & { etag: string },
): Answer {
  const { size } = file
  // No range of an empty file can be written down.
  const range = size > 0 ? rangeOf(request, headers.etag, size) : undefined
  if (range === 'unsatisfiable') {
    return { status: 416, headers: { 'content-range': `bytes */${size}`, 'content-length': '0' } }
  }
  const [from, to] = range ? [range.start, range.end + 1] : [0, size]
  headers['accept-ranges'] = 'bytes'
  headers['content-length'] = String(to - from)
  if (range) headers['content-range'] = `bytes ${range.start}-${range.end}/${size}`
  return { status: range ? 206 : 200, headers, body: bodyOf(reader, file, from, to) }
}

export async function typeOf(reader: Reader, file: FileNode, name: string): Promise<string> {
  try {
    return typeByName(name) ?? typeByContent(Buffer.from(await readStart(reader, file, SNIFFED_BYTES)))
  } catch (error) {
    // A range may be here although the first block is not.
    if (error instanceof BlockUnavailable) return UNKNOWN_TYPE
    throw error
  }
}

/** `cid` is what the URL names: for an `index.html`, its folder. */
export async function serveFile(
  request: GatewayRequest,
  reader: Reader,
  { cid, file, name }: { cid: CID; file: FileNode; name: string },
): Promise<Answer> {
  const etag = `"${cidText(cid)}"`
  const unchanged = notModified(request, etag)
  if (unchanged) return unchanged
  const given = request.query.get('filename')
  const type = (given && typeByName(given)) || (await typeOf(reader, file, name))
  const headers: Headers & { etag: string } = { etag, 'content-type': type }
  const isDownload = request.query.get('download') === 'true'
  if (given || isDownload) {
    headers['content-disposition'] = disposition(isDownload ? 'attachment' : 'inline', given || name || String(cid))
  }
  return serveBytes(request, reader, file, headers)
}
