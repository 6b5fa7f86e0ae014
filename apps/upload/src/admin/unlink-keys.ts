import type { Fragment } from '#server'
import { BY_OPERATOR, recordEvents } from '../database/events.ts'
import type { AdminDeps } from './dependencies.ts'

const BATCH = 500

/** Unlinks the keys that match a condition, and returns their number. */
export async function unlinkKeysWhere({ database, now }: AdminDeps, condition: Fragment): Promise<number> {
  let unlinked = 0
  for (let after = 0; ; ) {
    const batch = await database.sql.begin(async (tx) => {
      // In the order of an Unlink's locks.
      const keys = await tx<{ id: number; did: string; account: string | null }[]>`
        update upload.keys set unlinked = ${now()} where id = any(array(
          select id from upload.keys where ${condition} and unlinked is null and id > ${after}
          order by id limit ${BATCH} for no key update))
        returning id, did, account`
      const events = keys.flatMap(({ account, did }) =>
        account ? [{ account, type: 'key.unlinked' as const, by: BY_OPERATOR, key: did }] : [],
      )
      await recordEvents(tx, now(), events)
      return keys.map(({ id }) => id)
    })
    if (batch.length === 0) return unlinked
    unlinked += batch.length
    after = Math.max(...batch)
  }
}
