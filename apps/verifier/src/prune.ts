import { inArray, lt } from 'drizzle-orm'
import { DAY } from '#protocol'
import type { Orm } from './dependencies.ts'
import { claims, confirmations, notices, requests } from './schema.ts'

/**
 * Forgets one batch of what expired more than a day ago, when no attestation is valid and no send limit counts it.
 * Returns whether there may be more.
 */
export async function prune(orm: Orm, now: number, batch = 500): Promise<boolean> {
  // Requests before their confirmations, so that no cascade is larger than a batch.
  for (const [table, key] of [
    [requests, requests.id],
    [confirmations, confirmations.id],
    [claims, claims.digest],
    [notices, notices.id],
  ] as const) {
    const old = orm
      .select({ key })
      .from(table)
      .where(lt(table.expires, now - DAY))
      .limit(batch)
      .for('update', { skipLocked: true })
    const { count } = await orm.delete(table).where(inArray(key, old))
    if (count >= batch) return true
  }
  return false
}
