// The index of the blocks inside stored CARs, as the rest of the service sees it.
import type { CID } from 'multiformats/cid'
import type { BlockSource } from '#dag'
import type { Job } from '#server'
import type { Hasher } from '../store/hasher.ts'
import type { Holding, IndexDeps } from './dependencies.ts'
import { type Description, describe, holdsBlockedBlock, ownerOf, withRoot } from './describe.ts'
import { createEnsureIndexed } from './ensure-indexed.ts'
import { Indexer } from './indexer.ts'
import { type Content, DamageTracker } from './integrity/damage.ts'
import { scrubJob } from './integrity/scrub.ts'
import { indexJobs } from './jobs.ts'
import { CheckedReader } from './read/checked-reader.ts'
import { itemLocators } from './read/item-locators.ts'
import { type Locator, sourceFactory } from './read/source.ts'

export type { Description }

export interface Scan extends Hasher {
  /** Once the digest is right, and before the ledger's commit. Nothing that the bytes hold makes it fail. */
  commit(): Promise<void>
}

/** A source serves one request, and gives no block that was unreadable when that began. `signal` stops its reads. */
export interface BlockSources {
  /** All blocks that anyone may read. */
  public(signal?: AbortSignal): BlockSource
  /** The blocks of one CAR, whatever its visibility. The caller has checked the right to read it. */
  ofCar(holding: Holding, signal?: AbortSignal): BlockSource
  /** The blocks that these locators find. */
  of(locators: Locator[], signal?: AbortSignal): BlockSource
}

export interface BlockIndex {
  scan(holding: Holding, expectedSize: number): Scan
  /** For holdings that have just become stored without an upload, or that were added again. It never fails. */
  ensureIndexed(holdings: Holding[]): Promise<void>
  checkStored: DamageTracker['checkStored']
  /** Of stored holdings and of the trash, by digest. */
  describe(account: string, digests: string[]): Promise<Map<string, Description>>
  /** The digests of the account's CARs that have this root. */
  withRoot(account: string, root: CID): Promise<string[]>
  /** One of the accounts that hold this block publicly, for sharing out work fairly. Never show it to a client. */
  ownerOf(cid: CID): Promise<string | undefined>
  holdsBlockedBlock(digest: string): Promise<boolean>
  sources: BlockSources
  /** A checked range of a stored CAR. `end` is exclusive. */
  readCar(content: Content, start: number, end: number, client: string): AsyncGenerator<Uint8Array>
  jobs: Job[]
  close(): Promise<void>
}

export interface BlockIndexOptions extends IndexDeps {
  /** The bytes a second that the scrub reads. Without it there is no scrub. */
  scrubRate?: number
  /** Makes one request's locators of public blocks other than those of items. */
  publicLocators?: () => Locator[]
}

export function createBlockIndex(options: BlockIndexOptions): BlockIndex {
  const { scrubRate, publicLocators = () => [] } = options
  const { sql } = options.database
  const damage = new DamageTracker(options)
  const indexer = new Indexer(options, damage)
  const reader = new CheckedReader(options, damage)
  const ensureIndexed = createEnsureIndexed(options, indexer)
  const items = itemLocators(sql)
  const allPublic = (): Locator[] => [items.public(), ...publicLocators()]
  const openSource = sourceFactory(reader, allPublic)

  return {
    scan(holding, expectedSize) {
      const scanner = indexer.scanner(holding, expectedSize)
      return {
        update: (chunks) => scanner.update(chunks),
        digest: () => scanner.digest(),
        commit: async () => void (await indexer.commit(holding, scanner.result())),
        close: () => scanner.close(),
      }
    },
    ensureIndexed,
    checkStored: (contents) => damage.checkStored(contents),
    describe: (account, digests) => describe(sql, account, digests),
    withRoot: (account, root) => withRoot(sql, account, root),
    ownerOf: (cid) => ownerOf(sql, cid),
    holdsBlockedBlock: (digest) => holdsBlockedBlock(sql, digest),
    sources: {
      public: (signal) => openSource(allPublic(), signal),
      ofCar: (holding, signal) => openSource([items.ofCar(holding)], signal),
      of: openSource,
    },
    readCar: (content, start, end, client) => reader.readCar(content, start, end, client),
    jobs: [
      ...indexJobs(options, indexer),
      damage.recheckJob(),
      ...(scrubRate ? [scrubJob(options, damage, scrubRate)] : []),
    ],
    close: () => indexer.close(),
  }
}
