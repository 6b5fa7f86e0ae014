// Pruning deletes the bytes that no version needs. A pack that is partly needed is written again without the rest.
import { CID } from 'multiformats/cid'
import { type Block, HOUR, PROJECT_LIMITS } from '#protocol'
import { byIndex, type Job, listOf } from '#server'
import { queueWorker } from '../database/job-queue.ts'
import type { BlockIndex } from '../index/block-index.ts'
import { keyOf } from '../index/multihashes.ts'
import type { BlockCopy } from '../index/read/checked-reader.ts'
import { PENDING_LIFETIME, quotaOf } from '../ledger/policy.ts'
import { moveBlocks } from './blocks.ts'
import type { ProjectDeps } from './dependencies.ts'
import { type PackWriterDeps, writePack } from './pack-writer.ts'
import { recordPack, sweepPacks } from './packs.ts'
import type { ProjectRef } from './projects.ts'
import { PRUNE_JOB, type ProjectChange } from './transaction.ts'

export type PruneDeps = ProjectDeps & PackWriterDeps & { index: BlockIndex }

const PACKS_PER_SWEEP = 16
/** Waste is tolerated up to this share of what the versions need, since repacking copies all that is needed. */
const TOLERATED_SHARE = 1 / 4
const TOLERATED_BYTES = 4096
const REPACK_BYTES = 32 * 1024 * 1024

/** Answers with the time at which the next pack is due. */
async function sweepDuePacks(change: ProjectChange): Promise<number | null> {
  const { tx, project, now } = change
  const earliest = (limit: number) => tx<{ id: number; due: number }[]>`
    select id, due from upload.project_packs where project = ${project.seq} and due is not null order by due limit ${limit}`
  const ids = (await earliest(PACKS_PER_SWEEP)).filter(({ due }) => due <= now).map(({ id }) => id)
  change.isAborted = ids.length === 0
  if (ids.length > 0) {
    const release = await sweepPacks(change, ids)
    release((await change.lockLedger()).state)
  }
  return (await earliest(1))[0]?.due ?? null
}

/** The packs with the largest share of waste, if the project has too much of it. A pack's header is not waste. */
async function packsToRepack({ database: { sql } }: PruneDeps, seq: number): Promise<number[]> {
  const [, rows] = await sql.batch([
    byIndex(sql),
    sql<{ id: number }[]>`
      select id from (
        select id, sum(size - needed) over () as waste, sum(needed) over ranked - needed as bytes_before,
          sum(blocks) over ranked as blocks, row_number() over ranked as rank
        from upload.project_packs p
        where project = ${seq} and size - needed > 100 and due is null
          and not (select damaged from upload.contents where digest = p.digest)
        window ranked as (order by needed::float8 / size, id)) p
      where (rank = 1 or (bytes_before < ${REPACK_BYTES} and blocks <= ${PROJECT_LIMITS.packBlocks}))
        and waste > ${TOLERATED_BYTES} + ${TOLERATED_SHARE}::float8 * (select live_bytes from upload.projects where seq = ${seq})`,
  ])
  return rows.map(({ id }) => id)
}

/** Whatever their state: the blocks of removed versions and those that the operator has blocked are kept too. */
async function readBlocks(
  { database: { sql }, index }: PruneDeps,
  packs: number[],
  signal: AbortSignal,
): Promise<Block[]> {
  const [, rows] = await sql.batch([
    byIndex(sql),
    sql<(BlockCopy & { cid: Buffer })[]>`
      select b.cid, b.start, b.size, b.checksum, encode(c.digest, 'hex') as digest, c.blob
      from upload.project_packs p join upload.contents c using (digest)
        join upload.project_blocks b on b.pack = p.id and b.size >= 0
      where p.id = any(${listOf(packs)}::text::bigint[]) order by p.id, b.start`,
  ])
  const cids = rows.map(({ cid }) => CID.decode(cid))
  const copies = new Map(cids.map((cid, at) => [keyOf(cid), rows[at]]))
  const source = index.sources.of([async (key, failed) => (failed.length > 0 ? undefined : copies.get(key))], signal)
  const blocks: Block[] = []
  for await (const bytes of source.getMany(cids)) blocks.push({ cid: cids[blocks.length] as CID, bytes })
  return blocks
}

/** Old packs stay in the store for the grace period, so repacking counts against the hourly limit on uploads. */
async function timeOfNextRepack({ database: { sql }, policy, limits }: PruneDeps, seq: number): Promise<number> {
  const [owner] = await sql<{ identity: string; quota: number | null; bytes: number; since: number }[]>`
    select identity, quota, url_bytes as bytes, urls_since as since from upload.accounts
    where id = (select account from upload.projects where seq = ${seq})`
  return owner && owner.bytes > limits.urlQuotas * quotaOf(owner, policy) ? owner.since + HOUR : 0
}

async function repack(deps: PruneDeps, project: ProjectRef, packs: number[], signal: AbortSignal): Promise<void> {
  await writePack(deps, project, await readBlocks(deps, packs, signal), async (change, pack) => {
    const recorded = await recordPack(change, pack, { sender: null, stagedUntil: change.now })
    await moveBlocks(change, recorded.id, pack.blocks.values(), packs)
    const release = await sweepPacks(change, packs)
    const { state, account } = await change.lockLedger()
    const isStored = recorded.hold(state)
    release(state)
    state.countUrlBytes(account, pack.size)
    return isStored ? 'stored' : 'already-stored'
  })
}

/** Deletes a project that is removed or was never pushed to, once it has nothing left. Else answers when to look again. */
async function deleteIfEmpty({ database: { sql }, now }: PruneDeps, seq: number): Promise<number | null> {
  const [abandoned] = await sql<{ expires: number }[]>`
    with deleted as (
      delete from upload.projects p
      where seq = ${seq} and stored_bytes = 0 and (removed is not null or (last_version = 0 and created <= ${now() - PENDING_LIFETIME})))
    select created + ${PENDING_LIFETIME} as expires from upload.projects
    where seq = ${seq} and last_version = 0 and removed is null and created > ${now() - PENDING_LIFETIME}`
  return abandoned?.expires ?? null
}

/** Each run does one step. */
async function prune(deps: PruneDeps, project: ProjectRef, signal: AbortSignal): Promise<number | undefined> {
  const due = await deps.projects.change(project, sweepDuePacks)
  if (due === undefined) return undefined
  const times = [due ?? (await deleteIfEmpty(deps, project.seq))]
  const packs = (due ?? Number.POSITIVE_INFINITY) > deps.now() ? await packsToRepack(deps, project.seq) : []
  if (packs.length > 0) {
    const allowed = await timeOfNextRepack(deps, project.seq)
    if (allowed <= deps.now()) await repack(deps, project, packs, signal)
    times.push(allowed)
  }
  const next = Math.min(...times.map((time) => time ?? Number.POSITIVE_INFINITY))
  return Number.isFinite(next) ? Math.max(0, next - deps.now()) : undefined
}

export const pruneJob = (deps: PruneDeps): Job =>
  queueWorker(deps, {
    kind: PRUNE_JOB,
    concurrency: 2,
    tenantConcurrency: 1,
    run: ({ key, tenant }, signal) => prune(deps, { seq: Number(key), account: tenant }, signal),
  })
