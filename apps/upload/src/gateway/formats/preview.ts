// `?preview=true`: a page that was built for an origin of its own finds its styles and pictures below a path too.
import { type FileNode, type Reader, readStart } from '#dag'
import type { Answer, Headers } from '../answer.ts'
import type { GatewayRequest } from '../request.ts'

const MAX_BYTES = 1024 * 1024
/** Each level makes each rewritten URL three bytes longer. */
const MAX_DEPTH = 16

const REWRITTEN_TYPES = /^text\/(html|css)\b/
const ROOT_RELATIVE_URL = /(\b(?:href|src|poster)=["']?|\burl\(["']?)\/(?!\/)/gi
/** Without `=` in the path, no character is scanned twice. */
const LOCAL_STYLESHEET = /\bhref=["']?(?!\/\/)[^"'\s<>?#=:]+\.css(?=["'\s>])/gi

const depthOf = ({ names, endsInSlash }: GatewayRequest): number => Math.max(0, names.length - (endsInSlash ? 0 : 1))

export const wantsPreview = (request: GatewayRequest, file: FileNode, headers: Headers): boolean =>
  request.query.get('preview') === 'true' &&
  REWRITTEN_TYPES.test(headers['content-type'] ?? '') &&
  file.size <= MAX_BYTES &&
  depthOf(request) <= MAX_DEPTH

/** The URLs become relative, so that a `<base>` in the page cannot send a share link's secret to another host. */
export async function servePreview(
  request: GatewayRequest,
  reader: Reader,
  file: FileNode,
  { etag: _, ...headers }: Headers,
): Promise<Answer> {
  // Latin-1 maps bytes to characters one to one, so any encoding that includes ASCII survives.
  const text = Buffer.from(await readStart(reader, file, file.size))
    .toString('latin1')
    .replace(ROOT_RELATIVE_URL, `$1./${'../'.repeat(depthOf(request))}`)
    .replace(LOCAL_STYLESHEET, '$&?preview=true')
  // These are not the bytes of the CID, so it is not their ETag.
  return {
    status: 200,
    headers: { ...headers, 'content-length': String(text.length) },
    body: Buffer.from(text, 'latin1'),
  }
}
