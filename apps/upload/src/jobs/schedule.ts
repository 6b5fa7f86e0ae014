import { MINUTE, SECOND } from '#protocol'
import type { Job, Log } from '#server'
import type { BlockIndex } from '../index/block-index.ts'
import type { Ledger } from '../ledger/ledger.ts'
import { projectJobs } from '../projects/jobs.ts'
import type { PruneDeps } from '../projects/prune.ts'
import type { Uploads } from '../uploads/uploads.ts'
import { type BlobDeps, deleteGarbage, retireUnheld } from './blobs.ts'
import { watchDisk } from './disk-space.ts'
import { pruneIdempotencyRecords, pruneRecords, pruneRevocations } from './prune.ts'
import { expireTrash, trimTrash } from './trash.ts'

export function backgroundJobs(
  deps: BlobDeps & PruneDeps & { ledger: Ledger; uploads: Uploads; log: Log; index: BlockIndex },
): Job[] {
  return [
    ...deps.uploads.jobs,
    ...(deps.store.space ? [watchDisk(deps.store.space, deps.log)] : []),
    ...projectJobs(deps),
    { name: 'expired trash', interval: 5 * SECOND, run: () => expireTrash(deps) },
    { name: 'full trash', interval: 5 * SECOND, run: () => trimTrash(deps) },
    { name: 'unheld content', interval: 10 * SECOND, run: () => retireUnheld(deps) },
    { name: 'garbage', interval: 10 * SECOND, run: () => deleteGarbage(deps) },
    ...deps.index.jobs,
    { name: 'expired records', interval: MINUTE, run: () => pruneRecords(deps) },
    { name: 'expired revocations', interval: MINUTE, run: () => pruneRevocations(deps) },
    { name: 'expired idempotency records', interval: MINUTE, run: () => pruneIdempotencyRecords(deps) },
  ]
}
