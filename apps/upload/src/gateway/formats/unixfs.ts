// What a browser expects: a file's bytes, and a folder's `index.html` or its listing.
import type { CID } from 'multiformats/cid'
import { CODEC, fileOf, isFolder, type Reader } from '#dag'
import { type Answer, notModified, redirect } from '../answer.ts'
import { GatewayError } from '../errors.ts'
import { formatPath, type GatewayRequest, itemNameOf } from '../request.ts'
import { serveInsteadOfFolder } from '../site/fallback.ts'
import { serveBytes, serveFile } from './file.ts'
import { findFile, INDEX } from './find-file.ts'
import { serveListing } from './listing.ts'

export async function serveUnixFs(request: GatewayRequest, reader: Reader, cid: CID): Promise<Answer> {
  const { base, names, search } = request
  // A raw block need not be read to know that it is a file.
  const unchanged = cid.code === CODEC.raw && request.header('if-none-match') && notModified(request, `"${cid}"`)
  if (unchanged) return reader.size(cid).then(() => unchanged)

  const node = await reader.node(cid)
  if (node.kind === 'file') {
    const savedAs = itemNameOf(request)
    return serveFile(request, reader, { cid, file: node, name: names.at(-1) ?? savedAs ?? '', savedAs })
  }
  if (node.kind === 'symlink') {
    // Its target is given as text, and never followed.
    const headers = { etag: `"${cid}"`, 'content-type': 'inode/symlink' }
    return notModified(request, headers.etag) ?? serveBytes(request, reader, fileOf(node.data), headers)
  }
  if (!isFolder(node)) throw new GatewayError(501, 'This block is no file or folder. Try ?format=raw.')
  const instead = request.isSite && names.length > 0 && (await serveInsteadOfFolder(request, reader, node))
  if (instead) return instead
  // Relative links need the slash.
  if (!request.endsInSlash) return redirect(`${base}${formatPath(names)}/${search}`)
  const index = await findFile(reader, cid, INDEX)
  if (!index) return serveListing(request, reader, cid, node)
  // In a project, the tag must outlast changes to the other files of the folder.
  return serveFile(request, reader, request.project ? index : { ...index, cid })
}
