// Reads the addresses that an abuse report may hold, as the gateway reads them.
import { CID } from 'multiformats/cid'
import { type BlockSource, BlockUnavailable, blockSourceOf, MAX_BLOCK_BYTES, Reader, resolve } from '#dag'
import { printable, shareId } from '#protocol'
import { SetupError, type Sql } from '#server'
import { linkTo } from '../database/digest.ts'
import { fromDagError, GatewayError } from '../gateway/errors.ts'
import { parseCid, parsePath } from '../gateway/request.ts'
import { keyOf } from '../index/multihashes.ts'
import type { BlobStore } from '../store/store.ts'
import type { AdminDeps } from './dependencies.ts'
import { projectBlocksWith } from './project-reports.ts'

export type Address = { root: CID; names: string[] } | { secret: string }

const PATH = '(/[^?#]*)?(?:[?#].*)?$'
/** A site has its own `/ipfs/` and `/share/`, so the subdomain form goes first. */
const SUBDOMAIN = new RegExp(String.raw`^https?://([a-z\d]+)\.ipfs\.[^/?#]+${PATH}`, 'i')
const PATH_FORM = new RegExp(`^(?:ipfs://|(?:https?://[^/?#]+)?/ipfs/)([^/?#]+)${PATH}`, 'i')
const SHARE = /^https?:\/\/[^/]+\/share\/([\w-]+)/i
const BARE = new RegExp(String.raw`^([\w-]+)${PATH}`)

function addressOf(cid: string, path = ''): Address {
  try {
    return { root: parseCid(cid), names: parsePath(path).names }
  } catch (error) {
    throw error instanceof GatewayError ? new SetupError(error.message) : error
  }
}

function isCid(text: string): boolean {
  try {
    return parseCid(text) !== undefined
  } catch {
    return false
  }
}

/** A CID with or without a path, a gateway URL of any host, or a share link. `undefined` for all else. */
export function parseAddress(typed: string): Address | undefined {
  const text = typed.trim()
  const [, root = '', below] = SUBDOMAIN.exec(text) ?? BARE.exec(text) ?? []
  if (isCid(root)) return addressOf(root, below)
  const [, secret] = SHARE.exec(text) ?? []
  if (secret) return { secret }
  const [, cid, path] = PATH_FORM.exec(text) ?? []
  return cid ? addressOf(cid, path) : undefined
}

/** Any copy of a block, private or blocked too, as only an operator may read it. */
function everyBlock(sql: Sql, store: BlobStore): BlockSource {
  async function get(cid: CID): Promise<Uint8Array> {
    const [copy] = await sql<{ blob: string; start: number; size: number }[]>`
      select blob, start, b.size from upload.blocks b join upload.cars c on c.id = b.car join upload.contents using (digest)
      where hash = decode(${keyOf(cid)}, 'hex') and b.size <= ${MAX_BLOCK_BYTES}
      union all
      select blob, start, b.size from (${projectBlocksWith(sql, keyOf(cid))}) b
        join upload.project_packs p on p.id = b.pack join upload.contents using (digest)
      limit 1`
    const bytes = copy && (await store.readRange(copy.blob, copy.start, copy.size))
    if (!bytes) throw new BlockUnavailable('missing', cid)
    return bytes
  }
  return blockSourceOf(get)
}

/** What a share link opens: a CAR, or a path in a version of a project. */
async function sharedBy(sql: Sql, secret: string): Promise<{ root: CID; names: string[] }> {
  const [share] = await sql<{ digest: string | null; root: Buffer | null; path: string | null }[]>`
    select encode(digest, 'hex') as digest, path, (
      select root from upload.projects p join upload.project_versions v on v.project = p.seq
      where p.seq = s.project and v.version = coalesce(s.version, p.current))
    from upload.shares s where id = ${shareId(secret)}`
  const root = share?.digest ? linkTo(share.digest) : share?.root && CID.decode(share.root)
  if (!root) throw new SetupError('This share link has ended, or never was one.')
  return { root, names: share?.path?.split('/') ?? [] }
}

/** The block in which a path ends, or the link of the CAR that a share link opens. */
export async function resolveAddress(
  { database: { sql } }: AdminDeps,
  openStore: () => Promise<BlobStore>,
  address: Address,
): Promise<CID> {
  const { root, names } = 'secret' in address ? await sharedBy(sql, address.secret) : address
  if (names.length === 0) return root
  const store = await openStore()
  try {
    const reader = new Reader(everyBlock(sql, store))
    return (await resolve(reader, root, names)).cid
  } catch (error) {
    if (!(fromDagError(error) instanceof GatewayError || error instanceof BlockUnavailable)) throw error
    const path = printable(names.join('/'), 200)
    throw new SetupError(
      `The path "${path}" leads to no block that is known here. For all below its root, name ${root}.`,
    )
  } finally {
    store.close()
  }
}
