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
import { inTurns } from '../heavy-work.ts'
import { type Listing, listingPage, type Row } from '../pages/listing.ts'
import type { GatewayRequest } from '../request.ts'

const PAGE_SIZE = 500
/** Sorting needs every entry for every page, so a larger folder is listed in stored order. */
const MAX_SORTED = 5000
/** What is read to tell files from folders, and their sizes. Entries beyond that show only their name. */
const MAX_INSPECTED = 8 * 1024 * 1024
/** To be raised when the page changes, so that caches drop it. */
const PAGE_VERSION = 2

const collator = new Intl.Collator('en', { numeric: true })

type Page = Pick<Listing, 'isFirst' | 'next' | 'total'> & { entries: Entry[] }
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
  let bytesLeft = MAX_INSPECTED
  for (const [index, cid] of cids.entries()) {
    const size = sizes[index]
    if (size === undefined) summaries.set(cidKey(cid), { kind: 'absent' })
    else if (cid.code === CODEC.raw) summaries.set(cidKey(cid), { kind: 'file', size })
    else if (cid.code === CODEC.dagPb && size <= bytesLeft) {
      bytesLeft -= size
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

/** `?page=` counts the pages of a sorted folder. `?from=` is a position in the stored order. */
async function readPage({ query, runHeavy }: GatewayRequest, reader: Reader, folder: FolderNode): Promise<Page> {
  const from = parsePosition(query.get('from'))
  const limit = from.length > 0 ? PAGE_SIZE : MAX_SORTED
  const all: Entry[] = []
  for await (const entry of inTurns(runHeavy, entriesOf(reader, folder, from))) if (all.push(entry) > limit) break
  if (from.length > 0 || all.length > MAX_SORTED) {
    const next = all[PAGE_SIZE]?.position.join('.')
    return { entries: all.slice(0, PAGE_SIZE), isFirst: from.length === 0, next: next && `from=${next}` }
  }
  const number = Number(query.get('page') || 1)
  const start = (number - 1) * PAGE_SIZE
  if (!Number.isInteger(number) || start < 0 || start > all.length) badRequest('There is no such page.')
  await runHeavy(async () => all.sort((a, b) => collator.compare(a.name, b.name)))
  const next = all.length > start + PAGE_SIZE ? `page=${number + 1}` : undefined
  return { entries: all.slice(start, start + PAGE_SIZE), isFirst: start === 0, next, total: all.length }
}

export async function serveListing(
  request: GatewayRequest,
  reader: Reader,
  cid: CID,
  folder: FolderNode,
): Promise<Answer> {
  // Weak, as the page tells which entries are here.
  const etag = `W/"DirIndex-${PAGE_VERSION}_CID-${cid}"`
  const unchanged = notModified(request, etag)
  if (unchanged) return unchanged
  const { entries, ...paging } = await readPage(request, reader, folder)
  const rows = await request.runHeavy(() => inspect(reader, entries))
  const page = await request.runHeavy(() => listingPage({ request, cid, rows, ...paging }))
  return { ...page, headers: { ...page.headers, etag } }
}
