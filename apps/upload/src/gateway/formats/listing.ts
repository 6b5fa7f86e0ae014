// The page for a folder without an `index.html`.
import type { CID } from 'multiformats/cid'
import {
  BlockUnavailable,
  type Bytes,
  CODEC,
  cidKey,
  decodeNode,
  type Entry,
  entriesOf,
  type FolderNode,
  InvalidDag,
  isFolder,
  type Reader,
} from '#dag'
import { type Answer, notModified } from '../answer.ts'
import { badRequest } from '../errors.ts'
import { listingPage, type Row } from '../pages/listing.ts'
import type { GatewayRequest } from '../request.ts'

const PAGE_SIZE = 500
/** What is read to tell files from folders, and their sizes. Entries beyond that show only their name. */
const MOST_INSPECTED = 8 * 1024 * 1024
/** To be raised when the page changes, so that caches drop it. */
const PAGE_VERSION = 1

type Summary = Pick<Row, 'kind' | 'size'>

function parsePosition(text: string | null): number[] {
  if (!text) return []
  return /^\d{1,7}(\.\d{1,4}){0,21}$/.test(text) ? text.split('.').map(Number) : badRequest('There is no such page.')
}

function summaryOf(cid: CID, bytes: Bytes): Summary {
  try {
    const node = decodeNode(cid, bytes)
    return node.kind === 'file' ? { kind: 'file', size: node.size } : { kind: isFolder(node) ? 'folder' : node.kind }
  } catch (error) {
    // One bad entry must not hide the others.
    if (error instanceof InvalidDag) return { kind: 'other' }
    throw error
  }
}

function absent(error: unknown): undefined {
  if (!(error instanceof BlockUnavailable)) throw error
  return undefined
}

async function inspect(reader: Reader, entries: Entry[]): Promise<Row[]> {
  const cids = [...new Map(entries.map(({ cid }) => [cidKey(cid), cid])).values()]
  const sizes = await Promise.all(cids.map((cid) => reader.size(cid).catch(absent)))
  const summaries = new Map<string, Summary>()
  const unread: CID[] = []
  let room = MOST_INSPECTED
  for (const [index, cid] of cids.entries()) {
    const size = sizes[index]
    if (size === undefined) summaries.set(cidKey(cid), { kind: 'absent' })
    else if (cid.code === CODEC.raw) summaries.set(cidKey(cid), { kind: 'file', size })
    else if (cid.code === CODEC.dagPb && size <= room) {
      room -= size
      unread.push(cid)
    }
  }
  let done = 0
  for await (const bytes of reader.getMany(unread)) {
    const cid = unread[done++] as CID
    summaries.set(cidKey(cid), summaryOf(cid, bytes))
  }
  return entries.map(({ cid, name }) => ({ cid, name, kind: 'other', ...summaries.get(cidKey(cid)) }))
}

export async function serveListing(
  request: GatewayRequest,
  reader: Reader,
  cid: CID,
  folder: FolderNode,
): Promise<Answer> {
  const first = parsePosition(request.query.get('from'))
  // Weak, as the page tells which entries are here.
  const etag = `W/"DirIndex-${PAGE_VERSION}_CID-${cid}"`
  const unchanged = notModified(request, etag)
  if (unchanged) return unchanged
  const entries: Entry[] = []
  for await (const entry of entriesOf(reader, folder, first)) if (entries.push(entry) > PAGE_SIZE) break
  const next = entries.splice(PAGE_SIZE)[0]?.position.join('.')
  const page = await listingPage({ request, cid, rows: await inspect(reader, entries), isFirst: !first.length, next })
  return { ...page, headers: { ...page.headers, etag } }
}
