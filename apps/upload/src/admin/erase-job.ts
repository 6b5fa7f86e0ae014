import type { Job } from '#server'
import { ERASE_JOB } from '../database/deletions.ts'
import { type QueueDeps, queueWorker } from '../database/job-queue.ts'
import { deleteAccount } from './delete.ts'
import type { AdminDeps } from './dependencies.ts'

/** Erases the accounts that their owners have deleted, as `admin delete` would. */
export function eraseWorker(deps: AdminDeps & QueueDeps): Job {
  return queueWorker(deps, {
    kind: ERASE_JOB,
    concurrency: 1,
    tenantConcurrency: 1,
    async run({ key: account }) {
      // From here on no replica can cancel the deletion, however slow its clock.
      const { count } = await deps.database.sql`
        update upload.account_deletions set erased = 0 where account = ${account} and erased <= ${deps.now()}`
      if (count > 0) await deleteAccount(deps, account)
      return undefined
    },
  })
}
