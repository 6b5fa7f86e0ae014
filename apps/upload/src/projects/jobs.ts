// The background work on projects.
import { SECOND } from '#protocol'
import type { Job } from '#server'
import { queueWorker } from '../database/job-queue.ts'
import { trashLifetime } from '../ledger/policy.ts'
import type { ProjectDeps } from './dependencies.ts'
import type { ProjectRef, Projects } from './projects.ts'
import { type PruneDeps, pruneJob } from './prune.ts'
import { dropSurplusVersions, RETENTION_JOB } from './retention.ts'
import { findVersion } from './rows.ts'
import { eraseVersion, expireVersions } from './trash.ts'

type Deps = Pick<ProjectDeps, 'database' | 'policy' | 'now'> & { projects: Projects }

const BATCH = 20

async function expireTrashedVersions({ database: { sql }, projects, policy, now }: Deps): Promise<boolean> {
  const select = () => sql`select project from upload.project_versions where trashed is not null`
  const due = await sql<ProjectRef[]>`
    select seq, account from upload.projects where seq = any(array(
      (${select()} and trashed <= ${now() - trashLifetime(policy)} order by trashed limit ${BATCH}) union
      (${select()} and not evictable and kept_until <= ${now()} order by kept_until limit ${BATCH})))`
  for (const project of due) await projects.change(project, expireVersions)
  return due.length > 0
}

/** The version that a full trash evicts first: the one that was pushed last. */
export async function latestEvictableVersion({ database: { sql }, projects }: Deps, account: string) {
  const [latest] = await sql<{ seq: number; version: number; stored: number }[]>`
    select seq, version, v.created as stored from upload.projects p, lateral (
      select version, created from upload.project_versions
      where project = p.seq and trashed is not null and evictable order by version desc limit 1) v
    where account = ${account} and evictable_bytes > 0 order by v.created desc limit 1`
  if (!latest) return undefined
  /** Erases it, unless the account's trash is within its bound by then. */
  const evict = (): Promise<unknown> =>
    projects.change({ seq: latest.seq, account }, async (change) => {
      const version = await findVersion(change.tx, latest.seq, latest.version)
      const before = change.project.evictableBytes
      if (version?.evictable) await eraseVersion(change, version)
      const { account: owner } = await change.lockLedger()
      change.isAborted = owner.trashed + before - change.project.evictableBytes <= owner.limit
    })
  return { stored: latest.stored, evict }
}

export const projectJobs = (deps: PruneDeps): Job[] => [
  pruneJob(deps),
  { name: 'expired versions', interval: 5 * SECOND, run: () => expireTrashedVersions(deps) },
  queueWorker(deps, {
    kind: RETENTION_JOB,
    concurrency: 1,
    tenantConcurrency: 1,
    async run({ key, tenant }) {
      const due = await deps.projects.change({ seq: Number(key), account: tenant }, dropSurplusVersions)
      return due === undefined ? undefined : Math.max(0, due - deps.now())
    },
  }),
]
