import { CID } from 'multiformats/cid'
import { canonicalId, decodeUcan, termsOf } from '#protocol'
import { deleteAccountRow } from '../database/deletions.ts'
import { holdsAnything, releaseAll } from '../ledger/purge.ts'
import { endMemberships } from '../projects/members.ts'
import { purgeProjects } from '../projects/purge.ts'
import { setAccountBlocked } from './accounts.ts'
import type { AdminDeps } from './dependencies.ts'

const BATCH = 500

/**
 * Deletes an account with its projects, and returns the number of its items. If it is cut off, the account stays blocked,
 * with exact counters, and a second run goes on from there.
 */
export async function deleteAccount(deps: AdminDeps, account: string): Promise<number> {
  let released = 0
  do {
    await setAccountBlocked(deps, account, true)
    released += await releaseAll(deps, { account })
    await purgeProjects(deps, account)
  } while (!(await deleteIfEmpty(deps, account)))
  return released
}

/** An Add that was permitted before the block may still land, so the last look is taken under the account's lock. */
function deleteIfEmpty({ database }: AdminDeps, account: string): Promise<boolean> {
  return database.sql.begin(async (tx) => {
    await tx`select from upload.accounts where id = ${account} for update`
    if (await holdsAnything(tx, account)) return false
    if ((await tx`select from upload.projects where account = ${account} limit 1`).count > 0) return false
    await endMemberships(tx, account)
    await deleteAccountRow(tx, account)
    return true
  })
}

function names(id: string, cid: string, bytes: Uint8Array): boolean {
  return decodeUcan({ cid: CID.parse(cid), bytes }).capabilities.some((capability) => {
    const as = termsOf(capability).fields.get('as')
    const canonical = typeof as === 'string' ? canonicalId(as) : undefined
    return canonical !== undefined && canonical.problem === undefined && canonical.id === id
  })
}

/**
 * Deletes the kept claims and attestations that name this ID, in any spelling. An account's own go with it; this finds
 * those that another account keeps, as it does when one of its keys has tried to join this ID.
 */
export async function forgetAttestations({ database: { sql } }: AdminDeps, id: string): Promise<number> {
  let forgotten = 0
  for (let after: string | undefined = ''; after !== undefined; ) {
    const page: { cid: string; bytes: Buffer | null }[] = await sql`
      select cid, case when position('access/identify'::bytea in bytes) > 0 then bytes end as bytes
      from upload.ucans where cid > ${after} order by cid limit ${BATCH}`
    const found = page.filter(({ cid, bytes }) => bytes && names(id, cid, bytes)).map(({ cid }) => cid)
    if (found.length > 0) forgotten += (await sql`delete from upload.ucans where cid in ${sql(found)}`).count
    after = page.at(-1)?.cid
  }
  return forgotten
}
