// Copies a DAG from an IPFS gateway into the account, as an item with the same root.
import { varint } from 'multiformats'
import type { CID } from 'multiformats/cid'
import { concat, createSha256 } from '#dag'
import { type Block, contentLink, encodeCar, type Item } from '#protocol'
import { type Car, pack } from '../content/pack.ts'
import { toStream } from '../download.ts'
import { CarportError, hasCode } from '../errors.ts'
import { list } from '../items.ts'
import { parseRoot } from '../link.ts'
import { checkOptions, type TransferOptions } from '../options.ts'
import { rowsOf } from '../pages.ts'
import { carBytes } from '../reading.ts'
import { baseUrl } from '../service.ts'
import type { Session } from '../session.ts'
import { formatSize } from '../size.ts'
import { maxStreamBytes } from '../upload/preflight.ts'
import type { AddOptions, Stored } from '../upload/upload.ts'
import { fetchDag } from './fetch-dag.ts'
import { openSpool, type Spool } from './spool.ts'

export interface ImportOptions extends TransferOptions {
  /** The URL of a trustless gateway, such as `https://gateway.example.org`. */
  from: string | URL
  /** The name of a new item. An existing one keeps its name. */
  name?: string
  private?: boolean
  /** Fetch it even if the account has an item with this root. */
  force?: boolean
}

const WRITE_BYTES = 2 ** 20
/** An existing item up to this size is read back, to tell a partial DAG from a whole one. Larger ones are trusted. */
const MAX_RECHECKED_BYTES = 16 * 2 ** 20
/** Gateways answer 504 for content that no one has, and each retry of that is slow. */
const MAX_GATEWAY_RETRIES = 3

async function isWhole(session: Session, item: Item, signal?: AbortSignal): Promise<boolean> {
  if (item.status !== 'ok' || 'damaged' in item) return false
  if ((item.size ?? 0) > MAX_RECHECKED_BYTES) return true
  const blob = await new Response(toStream(carBytes(session, item.link, { signal }))).blob()
  return !('incomplete' in (await pack(blob, { car: true, signal })))
}

/** The account's item with this root, unless it is partial or damaged, or this key may not look. */
async function findImported(session: Session, root: CID, signal?: AbortSignal): Promise<Item | undefined> {
  try {
    for await (const item of rowsOf((page) => list(session, { ...page, root, signal })))
      if (item.root?.equals(root) && (await isWhole(session, item, signal))) return item
  } catch (error) {
    if (!hasCode(error, 'unauthorized', 'unknown-operation', 'not-found', 'corrupt', 'bad-car')) throw error
  }
  return undefined
}

async function writeCar(
  spool: Spool,
  root: CID,
  blocks: AsyncIterable<Block>,
  onSize: (size: number) => void,
): Promise<Car> {
  const hash = createSha256()
  let pending: Uint8Array[] = []
  let [size, written] = [0, 0]
  function append(...pieces: Uint8Array[]): void {
    pending.push(...pieces)
    for (const piece of pieces) size += piece.length
    onSize(size)
  }
  async function flush(): Promise<void> {
    const bytes = concat(pending)
    pending = []
    written = size
    hash.update(bytes)
    await spool.append(bytes)
  }
  append(encodeCar([root], []))
  for await (const { cid, bytes } of blocks) {
    const length = cid.bytes.length + bytes.length
    append(varint.encodeTo(length, new Uint8Array(varint.encodingLength(length))), cid.bytes, bytes)
    if (size - written >= WRITE_BYTES) await flush()
  }
  await flush()
  return { link: contentLink(hash.digest()), root, size, parts: [spool.contents()] }
}

export async function importDag(
  session: Session,
  add: (car: Car, options: AddOptions) => Promise<Stored>,
  given: CID | string,
  options: ImportOptions,
): Promise<Stored> {
  checkOptions('import', options, ['from', 'name', 'private', 'force', 'onProgress'])
  const { from, name, force, signal, onProgress } = options
  const [root, gateway] = [parseRoot(given), baseUrl(String(from)).replace(/\/ipfs$/, '')]
  if (options.private) session.require('privateItems')

  const item = force ? undefined : await findImported(session, root, signal)
  if (item) {
    if (options.private && !item.private)
      throw new CarportError('conflict', `The account has this content publicly, as ${item.link}, and it stays public.`)
    const { link, size = 0, url, unopenable } = item
    const details = {
      ...(url && { url }),
      ...(unopenable && { unopenable }),
      ...(item.private && { private: item.private }),
    }
    return { link, root, size, name: item.name, uploaded: false, existing: true, ...details }
  }

  const maxBytes = await maxStreamBytes(session, signal)
  function onSize(done: number): void {
    if (done > maxBytes)
      throw new CarportError('quota', `The DAG does not fit the quota: it has more than ${formatSize(maxBytes)}.`)
    onProgress?.({ phase: 'downloading', done, total: 0 })
  }
  const policy = { ...session.policy, retries: Math.min(session.policy.retries ?? Infinity, MAX_GATEWAY_RETRIES) }
  const spool = await openSpool()
  try {
    const car = await writeCar(spool, root, fetchDag(gateway, root, policy, signal), onSize)
    return await add({ ...car, name }, { private: options.private, signal, onProgress })
  } finally {
    await spool.close()
  }
}
