// The table of revocations, and the tallies that bound it. Rows are locked before tallies, and tallies in order.
import type { Ucan } from '#protocol'
import type { Database } from '#server'
import { type NewEvent, recordEvents } from '../../database/events.ts'

export interface Allowance {
  payer: string
  most: number
}

/** Thrown to undo the transaction. */
class Overdrawn extends Error {
  readonly allowance: Allowance

  constructor(allowance: Allowance) {
    super('An allowance of revocations is used up')
    this.allowance = allowance
  }
}

/** Counts against all of `allowances`. If one of them is used up, records nothing and returns that one. */
export async function recordRevocation(
  { database: { sql }, now }: { database: Database; now: () => number },
  { identity, expires }: Pick<Ucan, 'identity' | 'expires'>,
  revoker: string,
  allowances: Allowance[],
  event: Pick<NewEvent, 'account' | 'by' | 'token' | 'name'> | undefined,
): Promise<Allowance | undefined> {
  const payers = JSON.stringify(allowances.map(({ payer }) => payer))
  try {
    await sql.begin(async (tx) => {
      const tallies = await tx<{ payer: string; count: number }[]>`
        with added as (
          insert into upload.revocations
          values (decode(${identity}, 'hex'), ${revoker}, array(select json_array_elements_text(${payers}::text::json)), ${expires ?? null})
          on conflict do nothing returning payers)
        insert into upload.revocation_tallies select payer, 1 from added, unnest(payers) payer order by payer
        on conflict (payer) do update set count = revocation_tallies.count + 1 returning payer, count`
      const full = allowances.find(({ payer, most }) => tallies.some((one) => one.payer === payer && one.count > most))
      if (full) throw new Overdrawn(full)
      if (event && tallies.length > 0) await recordEvents(tx, now(), { ...event, type: 'token.revoked' })
    })
    return undefined
  } catch (error) {
    if (error instanceof Overdrawn) return error.allowance
    throw error
  }
}
