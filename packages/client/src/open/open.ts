// Stored files and folders by their URL, each block checked against its CID.
import type { CID } from 'multiformats/cid'
import { isRaw, mayBeUnixFs, readAhead } from '#dag'
import { isContentLink } from '#protocol'
import { toStream } from '../download.ts'
import { CarportError, hasCode } from '../errors.ts'
import { parseAddress } from '../link.ts'
import { type FolderLink, Gateway, type GatewayOptions, type Target } from './gateway.ts'

export interface OpenOptions extends GatewayOptions {
  /** Names, not encoded, that follow the URL's own path. */
  path?: readonly string[]
}

export interface FolderEntry {
  name: string
  cid: CID
  /** `other` is what is no UnixFS, or is missing or blocked. */
  type: 'file' | 'folder' | 'symlink' | 'other'
  /** Of a file. */
  size?: number
}

export type Opened =
  | {
      type: 'file'
      cid: CID
      size: number
      /** `end` is exclusive. */
      stream(range?: { start?: number; end?: number }): ReadableStream<Uint8Array>
    }
  | { type: 'folder'; cid: CID; list(): AsyncGenerator<FolderEntry> }
  | { type: 'symlink'; cid: CID; target: string }

const LOOKUPS_AT_ONCE = 5

async function describe(gateway: Gateway, folder: Target, { name, cid, size }: FolderLink): Promise<FolderEntry> {
  if (!mayBeUnixFs(cid)) return { name, cid, type: 'other' }
  if (isRaw(cid) && size !== undefined) return { name, cid, type: 'file', size }
  try {
    const node = await gateway.node({ path: [...folder.path, name], cid })
    return { name, cid, type: node.type, ...(node.type === 'file' && { size: node.size }) }
  } catch (error) {
    if (hasCode(error, 'not-found', 'blocked', 'bad-car')) return { name, cid, type: 'other' }
    throw error
  }
}

/** A link does not say whether it leads to a folder or to a large file, so those take a request each. */
function list(gateway: Gateway, folder: Target): AsyncGenerator<FolderEntry> {
  return readAhead(gateway.links(folder), (link) => describe(gateway, folder, link), LOOKUPS_AT_ONCE)
}

async function* read(
  gateway: Gateway,
  file: Target,
  size: number,
  start: number,
  end: number,
): AsyncGenerator<Uint8Array> {
  if (start >= Math.min(end, size)) return
  gateway.budget.trust(Math.min(end, size) - start)
  yield* gateway.bytes(file, start, end < size ? end : undefined)
}

/** Opens a gateway URL in either form, or the URL of a share. Symbolic links are not followed. */
export async function openPath(url: string | URL, options: OpenOptions = {}): Promise<Opened> {
  const address = parseAddress(String(url))
  if (!address?.url || (address.cid ? isContentLink(address.cid) : address.url.endsWith('.car')))
    throw new CarportError('invalid', 'This is not the URL of a file or a folder at a gateway, or of a share.')
  if (address.cid && options.root && !address.cid.toV1().equals(options.root.toV1()))
    throw new CarportError('invalid', `This URL is of ${address.cid}, not of ${options.root}.`)
  const gateway = new Gateway(address.url, { ...options, root: address.cid ?? options.root })
  const path = [...address.path, ...(options.path ?? [])]
  const node = await gateway.node({ path })
  const { cid, size } = node
  if (node.block.kind === 'symlink')
    return { type: 'symlink', cid, target: new TextDecoder('utf-8', { ignoreBOM: true }).decode(node.block.data) }
  if (node.type === 'folder') return { type: 'folder', cid, list: () => list(gateway, { path, cid }) }
  return {
    type: 'file',
    cid,
    size,
    stream({ start = 0, end = size } = {}) {
      if (![start, Math.min(end, size)].every((at) => Number.isSafeInteger(at) && at >= 0))
        throw new CarportError('invalid', 'The options "start" and "end" must be whole numbers, 0 or more.')
      return toStream(read(gateway, { path, cid }, size, start, end))
    },
  }
}
