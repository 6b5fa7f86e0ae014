// What the operations that a mailbox confirms have in common.
import { type Attested, isRefusal, type Result, sha256, toHex, utf8 } from '#protocol'
import type { Transaction } from '#server'
import type { Needs } from '../dependencies.ts'
import type { Call } from '../operation.ts'

/** Until the transaction ends, no account gains or loses one of these IDs. */
export async function lockIdentities(tx: Transaction, ...ids: string[]): Promise<void> {
  await tx`
    select pg_advisory_xact_lock(hashtext('carport identity'), hash)
    from (select distinct hashtext(id) as hash from json_array_elements_text(${JSON.stringify(ids)}::text::json) id
      order by hash) sorted`
}

/**
 * Runs `work` with `ids` locked, and tells it whether this confirmation has taken effect before. The record goes by the
 * key's claim, since the key could wrap one attestation in any number of invocations. A refusal is committed too, so
 * `work` must refuse before it writes.
 */
export function withConfirmation<Out extends Result>(
  { database }: Needs<'database'>,
  { op, support }: Call<Attested>,
  ids: string[],
  work: (tx: Transaction, isRepeat: boolean) => Promise<Out>,
): Promise<Out> {
  const claim = support[0]?.ucan
  if (!claim) throw new TypeError('A permitted confirmation has no claim')
  // One claim may hold several operations, and each is confirmed by itself.
  const record = toHex(sha256(utf8(JSON.stringify([claim.identity, Object.entries(op).sort()]))))
  return database.sql.begin(async (tx) => {
    await lockIdentities(tx, ...ids)
    const [earlier] = await tx`select from upload.claims where identity = decode(${record}, 'hex')`
    const result = await work(tx, earlier !== undefined)
    if (!earlier && !isRefusal(result)) {
      await tx`insert into upload.claims values (decode(${record}, 'hex'), ${claim.expires ?? null})`
    }
    return result
  }) as Promise<Out>
}
