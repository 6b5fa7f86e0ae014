import { sql } from 'drizzle-orm'
import type { Ucan } from '#protocol'
import { listOf } from '#server'
import { KeptUcans } from '../database/kept-ucans.ts'
import { serviceKeys } from '../database/schema/core.ts'
import { readLineage } from '../database/service-keys.ts'
import { ACCOUNT_LIMITS } from '../ledger/policy.ts'
import type { AdminDeps } from './dependencies.ts'
import { unlinkKeysWhere } from './unlink-keys.ts'

/** Every DID that the service with this one has had. */
export async function serviceDids({ database }: AdminDeps, own: string): Promise<string[]> {
  return (await readLineage(database, own)).map(({ did }) => did)
}

/** Adds a key to those that every replica honours. A thief may have any earlier one, so `stolen` marks them all.
 * Returns the number of keys that were unlinked because a stolen key had attested them. */
export async function rotateServiceKey(
  deps: AdminDeps,
  { former, did, stolen, trustGrants }: { former: string; did: string; stolen: boolean; trustGrants: Ucan[] },
): Promise<number> {
  const { database } = deps
  if (trustGrants.length > 0) await new KeptUcans(database, ACCOUNT_LIMITS.ucans).keep(null, trustGrants)
  await database.orm.transaction(async (tx) => {
    await tx.execute(sql`lock table ${serviceKeys} in exclusive mode`)
    const known = await tx.select().from(serviceKeys)
    if (!known.some((key) => key.did === former)) {
      await tx.delete(serviceKeys)
      await tx.insert(serviceKeys).values({ did: former })
    }
    if (stolen) await tx.update(serviceKeys).set({ stolen })
    await tx.insert(serviceKeys).values({ did })
  })
  if (!stolen) return 0
  // The service never attests a key itself, so any key that it seems to have attested is the thief's.
  return unlinkKeysWhere(deps, database.sql`attester = any(${listOf(await serviceDids(deps, did))}::text::text[])`)
}
