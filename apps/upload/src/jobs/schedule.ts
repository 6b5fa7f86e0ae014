import { MINUTE, SECOND } from '#protocol'
import type { DialGuard, Job, Log } from '#server'
import { pruneEvents } from '../database/event-log.ts'
import type { BlockIndex } from '../index/block-index.ts'
import type { Ledger } from '../ledger/ledger.ts'
import type { AccountLimits } from '../ledger/policy.ts'
import { projectJobs } from '../projects/jobs.ts'
import type { PruneDeps } from '../projects/prune.ts'
import type { Sites } from '../sites/sites.ts'
import type { Uploads } from '../uploads/uploads.ts'
import { type BlobDeps, deleteGarbage, retireUnheld } from './blobs.ts'
import { watchDisk } from './disk-space.ts'
import { pruneIdempotencyRecords, pruneRecords, pruneRevocations } from './prune.ts'
import { expireTrash, trimTrash } from './trash.ts'
import { webhookWorker } from './webhooks.ts'

export function backgroundJobs(
  deps: BlobDeps &
    PruneDeps & {
      ledger: Ledger
      uploads: Uploads
      log: Log
      index: BlockIndex
      sites: Sites
      limits: AccountLimits
      webhookGuard?: DialGuard
    },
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
    ...(deps.webhookGuard ? [webhookWorker(deps, deps.webhookGuard)] : []),
    { name: 'expired events', interval: MINUTE, run: () => pruneEvents(deps) },
    ...deps.sites.jobs,
    { name: 'expired records', interval: MINUTE, run: () => pruneRecords(deps) },
    { name: 'expired revocations', interval: MINUTE, run: () => pruneRevocations(deps) },
    { name: 'expired idempotency records', interval: MINUTE, run: () => pruneIdempotencyRecords(deps) },
  ]
}
