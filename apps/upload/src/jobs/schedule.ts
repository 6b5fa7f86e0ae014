import { MINUTE, SECOND } from '#protocol'
import type { Job } from '#server'
import type { BlockIndex } from '../index/block-index.ts'
import { type BlobDeps, deleteGarbage, retireUnheld, sweepAbandoned } from './blobs.ts'
import { type PendingDeps, tendPending } from './pending.ts'
import { pruneRecords, pruneRepeats, pruneRevocations } from './prune.ts'
import { expireTrash, trimTrash } from './trash.ts'

export function backgroundJobs(deps: BlobDeps & PendingDeps & { index: BlockIndex }): Job[] {
  return [
    { name: 'pending Adds', interval: 2 * SECOND, run: () => tendPending(deps) },
    ...deps.uploads.jobs,
    { name: 'expired trash', interval: 5 * SECOND, run: () => expireTrash(deps) },
    { name: 'full trash', interval: 5 * SECOND, run: () => trimTrash(deps) },
    { name: 'unheld content', interval: 10 * SECOND, run: () => retireUnheld(deps) },
    { name: 'garbage', interval: 10 * SECOND, run: () => deleteGarbage(deps) },
    ...deps.index.jobs,
    { name: 'abandoned uploads', interval: MINUTE, run: () => sweepAbandoned(deps) },
    { name: 'expired records', interval: MINUTE, run: () => pruneRecords(deps) },
    { name: 'expired revocations', interval: MINUTE, run: () => pruneRevocations(deps) },
    { name: 'expired repeats', interval: MINUTE, run: () => pruneRepeats(deps) },
  ]
}
