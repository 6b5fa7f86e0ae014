// The index of the blocks inside stored CARs, as the rest of the service sees it.

import type { CID } from 'multiformats/cid'
import { Gauge, type Registry } from 'prom-client'
import type { Job } from '#server'
import type { Target } from '../ledger/arrive.ts'
import type { Hasher } from '../store/hasher.ts'
import type { BlockSources } from './block-source.ts'
import type { IndexDeps } from './dependencies.ts'
import { backlogOf, type Description, describe, holdsBlockedBlock, withRoot } from './describe.ts'
import { Indexer } from './indexer.ts'
import { indexJobs } from './jobs.ts'
import { createSources } from './read/sources.ts'
import { createSettle } from './settle.ts'

export type { Description }

export interface Scan extends Hasher {
  /** Once the digest is right, and before the ledger's commit. Nothing that the bytes hold makes it fail. */
  commit(): Promise<void>
}

export interface BlockIndex {
  scan(target: Target, expectedSize: number): Scan
  /** For holdings that have just become stored without an upload, or that were added again. It never fails. */
  settle(targets: Target[]): Promise<void>
  /** Of stored holdings and of the trash, by digest. */
  describe(account: string, digests: string[]): Promise<Map<string, Description>>
  /** The digests of the account's CARs that have this root. */
  withRoot(account: string, root: CID): Promise<string[]>
  holdsBlockedBlock(digest: string): Promise<boolean>
  sources: BlockSources
  jobs: Job[]
  close(): Promise<void>
}

export function createBlockIndex(deps: IndexDeps & { metrics: Registry }): BlockIndex {
  const { sql } = deps.database
  const indexer = new Indexer(deps)
  new Gauge({
    name: 'carport_upload_index_backlog',
    help: 'Holdings whose CARs wait to be indexed, on all replicas together',
    registers: [deps.metrics],
    async collect() {
      // The other metrics are needed most when the database is down.
      await backlogOf(sql).then(
        (count) => this.set(count),
        () => {},
      )
    },
  })

  return {
    scan(target, expectedSize) {
      const scanner = indexer.scanner(target, expectedSize)
      return {
        update: (chunks) => scanner.update(chunks),
        digest: () => scanner.digest(),
        commit: async () => void (await indexer.commit(target, scanner.result())),
        close: () => scanner.close(),
      }
    },
    settle: createSettle(deps, indexer),
    describe: (account, digests) => describe(sql, account, digests),
    withRoot: (account, root) => withRoot(sql, account, root),
    holdsBlockedBlock: (digest) => holdsBlockedBlock(sql, digest),
    sources: createSources(deps),
    jobs: indexJobs(deps, indexer),
    close: () => indexer.close(),
  }
}
