// Counters against the rows that they count. Each comparison is one statement, so changes under way cannot upset it.
import type { Sql } from '#server'
import { linkTo } from '../../database/digest.ts'
import { expectedCounters } from '../../ledger/reports.ts'
import type { AdminDeps } from '../dependencies.ts'
import type { Findings } from './findings.ts'
import { SHARDS } from './shards.ts'

const BATCH = 200
const COUNTERS = ['used', 'reserved', 'pending', 'trashed'] as const

type Counters = Record<(typeof COUNTERS)[number], number>
type AccountRow = Counters & { identity: string; sums: string }

async function checkAccounts(sql: Sql, findings: Findings): Promise<number> {
  let checked = 0
  for (let after = ''; ; ) {
    const page = await sql<AccountRow[]>`
      select identity, used, reserved, pending, trashed,
        (select to_json(e)::text from (${expectedCounters(sql, sql`a.id`)}) e) as sums
      from upload.accounts a where identity > ${after} order by identity limit ${BATCH}`
    for (const row of page) {
      const sums = JSON.parse(row.sums) as Counters
      for (const name of COUNTERS.filter((name) => row[name] !== sums[name])) {
        findings.fault(`${row.identity}: "${name}" is ${row[name]}, but its rows come to ${sums[name]}.`)
      }
      after = row.identity
    }
    checked += page.length
    if (page.length < BATCH) return checked
  }
}

interface ContentRow {
  digest: string
  holders: number | null
  accounts: number
  sameSize: boolean | null
  owned: boolean | null
}

async function checkContents(sql: Sql, findings: Findings): Promise<void> {
  for (const { from, to } of SHARDS) {
    const inShard = sql`digest between decode(${from}, 'hex') and decode(${to}, 'hex')`
    const wrong = await sql<ContentRow[]>`
      select * from (
        select encode(digest, 'hex') as digest, c.holders, coalesce(h.accounts, 0) + coalesce(k.packs, 0) as accounts, owned,
          c.size = h.least and c.size = h.most as "sameSize"
        from (select * from upload.contents where ${inShard}) c full join (
          select digest, count(distinct account) filter (where upload is null) as accounts,
            min(size) filter (where upload is null) as least, max(size) filter (where upload is null) as most,
            bool_and((select true from upload.accounts a where a.id = account) is not null) as owned
          from upload.holdings where ${inShard} group by digest) h using (digest)
          full join (select digest, count(*) as packs from upload.project_packs where ${inShard} group by digest) k using (digest)) compared
      where coalesce(holders, 0) <> accounts or not "sameSize" or not owned`
    for (const { digest, holders, accounts, sameSize, owned } of wrong) {
      const link = linkTo(digest)
      if (owned === false) findings.fault(`${link} is held by an account that does not exist.`)
      if (sameSize === false) findings.fault(`${link} is charged at a size that is not its own.`)
      if ((holders ?? 0) === accounts) continue
      findings.fault(
        holders === null
          ? `${link} is held, but has no record of its bytes.`
          : `${link}: "holders" is ${holders}, but its rows come to ${accounts}.`,
      )
    }
  }
}

/** A wrong count of private holders would serve what is private, and one of the trash would erase what is in it. */
async function checkVisibility(sql: Sql, findings: Findings): Promise<void> {
  for (const { from, to } of SHARDS) {
    const wrong = await sql<{ digest: string }[]>`
      select encode(digest, 'hex') as digest from upload.contents c
      where digest between decode(${from}, 'hex') and decode(${to}, 'hex') and (private_holders, trashed) <> (
        (select count(distinct account) from upload.holdings where digest = c.digest and upload is null and private)
          + (select count(*) from upload.project_packs where digest = c.digest),
        (select count(*) from upload.trash where digest = c.digest and removed is not null))`
    for (const { digest } of wrong)
      findings.fault(`${linkTo(digest)}: "private_holders" or "trashed" differs from its rows.`)
  }
}

export async function checkUsage({ database: { sql } }: AdminDeps, findings: Findings): Promise<string> {
  const accounts = await checkAccounts(sql, findings)
  await checkContents(sql, findings)
  await checkVisibility(sql, findings)
  return `the counters of ${accounts} ${accounts === 1 ? 'account' : 'accounts'} against their rows`
}
