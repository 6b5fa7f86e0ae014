// The block index against itself and the holdings. Each comparison is one statement, so changes under way cannot upset it.
import type { Sql } from '#server'
import { linkTo } from '../../database/digest.ts'
import { strayIds } from '../../index/reindex.ts'
import { SCAN_JOB } from '../../index/updates.ts'
import { wrongBlockUsage } from '../../ledger/block-quota-queries.ts'
import { allProjects, auditProject } from '../../projects/audit.ts'
import type { AdminDeps } from '../dependencies.ts'
import type { Findings } from './findings.ts'
import { SHARDS } from './shards.ts'

const REPAIR = 'Run carport admin reindex.'

interface Tally {
  blocks: number
  waiting: number
  refused: number
}

async function checkShard(sql: Sql, { from, to }: (typeof SHARDS)[number], findings: Findings): Promise<Tally> {
  const inShard = () => sql`digest between decode(${from}, 'hex') and decode(${to}, 'hex')`
  const cars = await sql<{ digest: string; rows: number; found: number }[]>`
    select encode(digest, 'hex') as digest, rows, (select count(*) from upload.blocks where car = c.id and size >= 0) as found
    from upload.cars c where ${inShard()} and complete`
  for (const { digest, rows, found } of cars.filter(({ rows, found }) => rows !== found)) {
    findings.fault(`${linkTo(digest)} has ${found} of its ${rows} blocks in the index. ${REPAIR}`)
  }
  const [holdings] = await sql<[Omit<Tally, 'blocks'> & { lost: number }]>`
    select count(*) filter (where state is null or queued and complete is not true) as waiting,
      count(*) filter (where state = 'refused') as refused,
      count(*) filter (where state = 'paid' and not queued and ends_at is null and complete is not true) as lost
    from (select distinct digest, account from upload.holdings where ${inShard()} and upload is null) h
      left join upload.charges using (digest, account) left join upload.cars using (digest),
      lateral (select exists (
        select from upload.jobs where kind = ${SCAN_JOB} and key = encode(h.digest, 'hex') || ' ' || h.account) as queued) j
    where not exists (select from upload.holding_changes n where n.digest = h.digest and n.account = h.account)`
  if (holdings.lost > 0) findings.fault(`${holdings.lost} holdings pay for blocks that the index lacks. ${REPAIR}`)
  return { ...holdings, blocks: cars.reduce((sum, { found }) => sum + found, 0) }
}

/** Resolves to the number of their blocks. */
async function checkProjects(sql: Sql, findings: Findings): Promise<number> {
  let blocks = 0
  for await (const { seq, reference } of allProjects(sql)) {
    const audit = await auditProject(sql, seq)
    if (!audit) continue
    const fault = (text: string): void => findings.fault(`The project ${reference}: ${text}. ${REPAIR}`)
    if (audit.missingBlocks > 0) fault(`the index lacks ${audit.missingBlocks} of the blocks of its versions`)
    if (audit.wrongReferences > 0) fault(`the reference counts of ${audit.wrongReferences} blocks are wrong`)
    for (const name of audit.wrongCounters) fault(`"${name}" differs from its rows`)
    blocks += audit.blocks
  }
  return blocks
}

export async function checkIndex({ database: { sql } }: AdminDeps, findings: Findings): Promise<string> {
  for (const { account, identity, counted, charged } of await wrongBlockUsage(sql)) {
    findings.fault(
      `${identity ?? account}: ${counted} blocks are counted, but its charges come to ${charged}. ${REPAIR}`,
    )
  }
  if ((await strayIds(sql)).length > 0) findings.fault(`The index has blocks that belong to no CAR. ${REPAIR}`)

  const all: Tally = { blocks: await checkProjects(sql, findings), waiting: 0, refused: 0 }
  for (const shard of SHARDS) {
    const tally = await checkShard(sql, shard, findings)
    for (const name of ['blocks', 'waiting', 'refused'] as const) all[name] += tally[name]
  }
  if (all.waiting > 0) {
    findings.warn(
      `Holdings that wait to be indexed: ${all.waiting}. If that does not fall, see the upload service's log.`,
    )
  }
  const refused = all.refused > 0 ? `; holdings over their account's block quota: ${all.refused}` : ''
  return `${all.blocks} ${all.blocks === 1 ? 'block' : 'blocks'}${refused}`
}
