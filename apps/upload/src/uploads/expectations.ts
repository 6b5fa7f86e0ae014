import { LIMITS } from '#protocol'
import { perRow, type Sql } from '#server'
import type { Target } from '../ledger/arrive.ts'
import { type Policy, quotaOf } from '../ledger/policy.ts'

export interface Expectation {
  /** Whether the account still waits for these bytes. */
  pending: boolean
  blocked: boolean
  private: boolean
  /** What was reserved or charged. */
  size: number | null
  /** The most that the account could take. */
  fits: number
  quota: number
}

interface Row extends Pick<Expectation, 'pending' | 'blocked' | 'private' | 'size'> {
  at: number
  identity: string
  quota: number | null
  taken: number
}

/** In the order of the targets. `undefined` where the account is gone. */
export async function expectations(sql: Sql, policy: Policy, targets: Target[]): Promise<(Expectation | undefined)[]> {
  const wanted = JSON.stringify(targets.map(({ account, digest }, at) => ({ at, account, digest })))
  const rows = await sql<Row[]>`
    select t.at, a.identity, a.quota, a.used + a.reserved as taken, h.size, h.upload is not null as pending,
      h.private is true as private,
      a.blocked or exists (select from upload.blocked_contents where digest = decode(t.digest, 'hex') ${perRow(sql)}) as blocked
    from json_to_recordset(${wanted}::text::json) t(at integer, account uuid, digest text)
    cross join lateral (select * from upload.accounts where id = t.account limit 1) a
    left join lateral (
      select size, upload, private from upload.holdings where digest = decode(t.digest, 'hex') and account = t.account limit 1) h on true`
  const found: (Expectation | undefined)[] = targets.map(() => undefined)
  for (const row of rows) {
    const { at, pending, blocked, size, taken } = row
    const quota = quotaOf(row, policy)
    const fits = Math.min(Math.max(0, quota - taken) + (size ?? 0), LIMITS.contentBytes)
    found[at] = { pending, blocked, private: row.private, size, fits, quota }
  }
  return found
}
