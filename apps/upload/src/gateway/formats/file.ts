import type { CID } from 'multiformats/cid'
import { BlockUnavailable, type FileNode, type Reader, readFile, readStart } from '#dag'
import { cidText } from '#protocol'
import { type Answer, disposition, type Headers, notModified } from '../answer.ts'
import { rangeOf } from '../range.ts'
import type { GatewayRequest } from '../request.ts'
import { type Sample, takesCharset, typeByContent, typeByName, UNKNOWN_TYPE, withCharset } from './media-type.ts'
import { servePreview, wantsPreview } from './preview.ts'

const SAMPLE_BYTES = 64 * 1024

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
  // An empty file has no valid range, so the header is ignored.
  const range = size > 0 ? rangeOf(request, headers.etag, size) : undefined
  if (range === 'unsatisfiable') {
    return { status: 416, headers: { 'content-range': `bytes */${size}`, 'content-length': '0' } }
  }
  const [from, to] = range ? [range.start, range.end + 1] : [0, size]
  headers['accept-ranges'] = 'bytes'
  headers['content-length'] = String(to - from)
  if (range) headers['content-range'] = `bytes ${range.start}-${range.end}/${size}`
  return { status: range ? 206 : 200, headers, file, body: bodyOf(reader, file, from, to) }
}

/** A file of one block is in memory already, so all of it is looked at. */
async function sampleOf(reader: Reader, file: FileNode): Promise<Sample | undefined> {
  try {
    const { data, links, size } = file
    const bytes = links.length === 0 && data instanceof Uint8Array ? data : await readStart(reader, file, SAMPLE_BYTES)
    return { bytes: Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length), isWhole: bytes.length === size }
  } catch (error) {
    // The requested range may be here although the first block is not.
    if (error instanceof BlockUnavailable) return undefined
    throw error
  }
}

/** `Content-Type`, and `Content-Encoding` for a compressed SVG. The file is read only where its name does not suffice. */
export async function typeHeaders(reader: Reader, file: FileNode, name: string): Promise<Headers> {
  const [named, isSvgz] = [typeByName(name), /\.svgz$/i.test(name)]
  const sample = !named || takesCharset(named) || isSvgz ? await sampleOf(reader, file) : undefined
  if (!sample) return { 'content-type': named ?? UNKNOWN_TYPE }
  const headers: Headers = { 'content-type': withCharset(named ?? typeByContent(sample), sample) }
  if (isSvgz && typeByContent(sample) === 'application/gzip') headers['content-encoding'] = 'gzip'
  return headers
}

export interface NamedFile {
  /** For the `ETag`. */
  cid: CID
  file: FileNode
  name: string
  /** The name to save it under, if that is not the end of the URL. */
  savedAs?: string
}

export async function serveFile(request: GatewayRequest, reader: Reader, named: NamedFile): Promise<Answer> {
  const { cid, file, name } = named
  const etag = `"${cidText(cid)}"`
  const unchanged = notModified(request, etag)
  if (unchanged) return unchanged
  const given = request.query.get('filename')
  const headers = Object.assign(await typeHeaders(reader, file, given && typeByName(given) ? given : name), { etag })
  const [savedAs, isDownload] = [given || named.savedAs, request.query.get('download') === 'true']
  if (savedAs || isDownload) {
    headers['content-disposition'] = disposition(isDownload ? 'attachment' : 'inline', savedAs || name || String(cid))
  }
  if (!isDownload && wantsPreview(request, file, headers)) return servePreview(request, reader, file, headers)
  // A client would decode the body, and save other bytes than were stored.
  if (isDownload) delete headers['content-encoding']
  return serveBytes(request, reader, file, headers)
}
