// What a browser expects: a file's bytes, and a folder's `index.html` or its listing.
import type { CID } from 'multiformats/cid'
import { CODEC, type FileNode, type FolderNode, fileOf, findEntry, isFolder, type Reader } from '#dag'
import { type Answer, notModified, redirect } from '../answer.ts'
import { GatewayError } from '../errors.ts'
import { formatPath, type GatewayRequest, itemNameOf } from '../request.ts'
import { serveBytes, serveFile } from './file.ts'
import { serveListing } from './listing.ts'

export const INDEX = 'index.html'

export async function findFile(reader: Reader, folder: FolderNode, name: string): Promise<FileNode | undefined> {
  const cid = await findEntry(reader, folder, name)
  const node = cid && (await reader.node(cid))
  return node?.kind === 'file' ? node : undefined
}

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
  // Relative links need the slash.
  if (!request.endsInSlash) return redirect(`${base}${formatPath(names)}/${search}`)
  const file = await findFile(reader, node, INDEX)
  return file ? serveFile(request, reader, { cid, file, name: INDEX }) : serveListing(request, reader, cid, node)
}
