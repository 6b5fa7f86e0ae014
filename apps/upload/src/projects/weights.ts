// The trash is bounded by bytes, but versions share blocks. So each version in the trash has a weight: its share of what
// the project keeps there.
import type { Connection } from '#server'
import { type Policy, trashLifetime } from '../ledger/policy.ts'
import type { ProjectRow } from './rows.ts'

/**
 * Makes the weights add up again after a version has left the trash, or its blocks have. Bytes that no weight covers
 * go to a version that can be evicted, if there is one, so that no order of removals escapes the bound.
 */
export async function balanceWeights(tx: Connection, project: ProjectRow, policy: Policy): Promise<void> {
  const total = project.trashedBytes + (project.removed === null ? 0 : project.liveBytes)
  const [{ evictable }] = await tx<[{ evictable: number }]>`
    with entry as (
      select version, weight, evictable, sum(weight) over ranked - weight as before, lead(version) over ranked is null as is_last
      from upload.project_versions where project = ${project.seq} and trashed is not null
      window ranked as (order by kept_until - trashed < ${trashLifetime(policy)}, version)
    ), balanced as (
      select version, evictable, weight as old,
        least(case when not is_last then weight end, greatest(0, ${total}::bigint - before)) as weight
      from entry
    ), updated as (
      update upload.project_versions v set weight = b.weight from balanced b
      where v.project = ${project.seq} and v.version = b.version and b.weight <> b.old)
    select coalesce(sum(weight) filter (where evictable), 0)::bigint as evictable from balanced`
  project.evictableBytes = evictable
}
