// Which versions a project keeps. Those that it drops go to the trash, like any that are removed.
import { enqueue } from '../database/job-queue.ts'
import { type VersionRow, versionColumns } from './rows.ts'
import type { ProjectChange } from './transaction.ts'
import { removeVersion } from './trash.ts'

export const RETENTION_JOB = 'project retention'

/** The rest is left to the background job, so that no request takes long. */
const REMOVALS_AT_ONCE = 100

/** Answers with the time at which more is to be dropped, if there is one. */
export async function dropSurplusVersions(change: ProjectChange): Promise<number | undefined> {
  const { tx, project, now } = change
  const { seq, current, keepCount, keepAge } = project
  if ((keepCount === null && keepAge === null) || project.removed !== null) return undefined

  const kept = () => tx`select * from upload.project_versions where project = ${seq} and removed is null`
  /** Neither the current version nor the one that a rollback would take. */
  const mayDrop = () => tx`version <> all(array(
    select version from (${kept()}) k where promoted is not null order by promoted desc limit 2))
    and version is distinct from ${current}`
  // Drafts are counted apart, so that previews cannot push releases out.
  const surplus = (draft: boolean) =>
    keepCount === null
      ? tx`${kept()} and draft = ${draft} and kept_since <= ${now - (keepAge ?? 0)}`
      : tx`${kept()} and draft = ${draft} order by kept_since desc, version desc offset ${keepCount}`
  const dropped = await tx<VersionRow[]>`
    select ${versionColumns(tx)} from ((${surplus(false)}) union all (${surplus(true)})) v
    where ${mayDrop()} order by version limit ${REMOVALS_AT_ONCE}`
  for (const version of dropped) await removeVersion(change, version)

  const oldest = (draft: boolean) =>
    tx`select kept_since from (${kept()}) v where draft = ${draft} and ${mayDrop()} order by kept_since limit 1`
  const [{ expires }] = await tx<[{ expires: number | null }]>`
    select least((${oldest(false)}), (${oldest(true)})) + ${keepAge}::bigint as expires`
  return dropped.length === REMOVALS_AT_ONCE ? now : (expires ?? undefined)
}

export async function applyRetention(change: ProjectChange): Promise<void> {
  const { seq, account } = change.project
  const due = await dropSurplusVersions(change)
  if (due !== undefined) await enqueue(change.tx, [{ kind: RETENTION_JOB, key: String(seq), tenant: account, due }])
}
