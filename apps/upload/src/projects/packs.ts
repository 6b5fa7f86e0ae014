// Packs entering a project and leaving it.
import type { Fragment } from 'postgres'
import { listOf, type Queryable } from '#server'
import { keepContent } from '../ledger/commit.ts'
import { holdPack } from '../ledger/packs.ts'
import type { LedgerState } from '../ledger/state.ts'
import { storedSize } from './blocks.ts'
import type { PackedBlock } from './pack-scanner.ts'
import type { ProjectChange } from './transaction.ts'

/** Verified bytes that are in the store, and still listed as garbage. */
export interface NewPack {
  digest: string
  size: number
  blob: string
  blocks: ReadonlyMap<string, PackedBlock>
}

export interface RecordedPack {
  id: number
  /** Call it once the ledger is locked. It answers whether the new blob has become the content. */
  hold(state: LedgerState): boolean
}

/** The caller then places the blocks in it. A pack that the project has already is charged once. */
export async function recordPack(
  change: ProjectChange,
  { digest, size, blob, blocks }: NewPack,
  { sender, stagedUntil }: { sender: string | null; stagedUntil: number },
): Promise<RecordedPack> {
  const { tx, project } = change
  let needed = 0
  for (const block of blocks.values()) needed += storedSize(block.size)
  const [{ id, isNew }] = await tx<[{ id: number; isNew: boolean }]>`
    insert into upload.project_packs as p (project, digest, size, blocks, sender, staged_until, needed, due)
    values (${project.seq}, decode(${digest}, 'hex'), ${size}, ${blocks.size}, ${sender}, ${stagedUntil}, ${needed}, ${stagedUntil})
    on conflict (digest, project) do update set sender = excluded.sender, needed = excluded.needed,
      staged_until = greatest(p.staged_until, excluded.staged_until), due = least(p.due, excluded.due)
    returning id, xmax = 0 as "isNew"`
  if (isNew) project.storedBytes += size
  change.pruneAt(stagedUntil)
  change.subjects.push({ account: project.account, digest })
  return {
    id,
    hold(state) {
      const content = keepContent(state, digest, size, blob)
      if (isNew) holdPack(state, content, 1)
      return content.blob === blob
    },
  }
}

/** Whether each block of this pack can be pushed as it is, so that uploading it again would change nothing. */
export async function isPackStaged(sql: Queryable, project: number, digest: string): Promise<boolean> {
  const [found] = await sql`
    select from upload.project_packs p
    where digest = decode(${digest}, 'hex') and project = ${project}
      and not (select damaged from upload.contents where digest = p.digest)
      and blocks = (select count(*) from upload.project_blocks where pack = p.id and size >= 0 and (live > 0 or staged))`
  return found !== undefined
}

/**
 * Forgets the blocks of these packs that are neither staged nor in any version, and deletes the packs that are left
 * empty. The function that it returns gives up their bytes, once the ledger is locked.
 */
export async function sweepPacks(change: ProjectChange, ids: number[]): Promise<(state: LedgerState) => void> {
  const { tx, project, now } = change
  const selected = (): Fragment => tx`select * from upload.project_packs where id = any(${listOf(ids)}::text::bigint[])`
  const isIn = (): Fragment => tx`b.pack = p.id and b.size >= 0`
  const [, forgotten, , emptied] = await tx.batch([
    tx`
      update upload.project_blocks b set staged = false from (${selected()}) p
      where ${isIn()} and staged and staged_until <= ${now} and trashed > 0`,
    tx`
      delete from upload.project_blocks b using (${selected()}) p
      where ${isIn()} and live = 0 and trashed = 0 and (not staged or staged_until <= ${now})`,
    tx`
      update upload.project_packs p set due = case when staged_until > ${now} then staged_until end,
        needed = (select coalesce(sum(stored), 0) from upload.project_blocks b where ${isIn()})
      where id = any(${listOf(ids)}::text::bigint[])`,
    tx<{ digest: string; size: number }[]>`
      delete from upload.project_packs where id = any(${listOf(ids)}::text::bigint[]) and needed = 0
      returning encode(digest, 'hex') as digest, size`,
  ])
  project.storedBlocks -= forgotten.count
  for (const { digest, size } of emptied) {
    project.storedBytes -= size
    change.subjects.push({ account: project.account, digest })
  }
  return (state) => {
    for (const { digest } of emptied) {
      const content = state.contents.get(digest)
      if (content) holdPack(state, content, -1)
    }
  }
}
