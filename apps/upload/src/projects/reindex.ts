// Rebuilds the rows of projects' blocks from their packs and versions, beside running replicas.
import { Capacity, listOf, perRow } from '#server'
import { linkTo } from '../database/digest.ts'
import type { IndexDeps } from '../index/dependencies.ts'
import type { Content } from '../index/integrity/damage.ts'
import { BadRead, readExtent } from '../index/integrity/pieces.ts'
import { allProjects, auditProject } from './audit.ts'
import { stageBlocks } from './blocks.ts'
import { type PackedBlock, PackScanner } from './pack-scanner.ts'
import { recount, type VersionEvent } from './references.ts'
import { changeProject, type ProjectChange } from './transaction.ts'

const UNLIMITED = { total: Number.POSITIVE_INFINITY, perClient: Number.POSITIVE_INFINITY }

async function scanPack({ store }: IndexDeps, pack: Content): Promise<PackedBlock[]> {
  const scanner = new PackScanner(pack.size, new Capacity(UNLIMITED).emptyLease(''))
  try {
    for await (const chunk of readExtent(store, { ...pack, start: 0 })) await scanner.update([chunk])
    if ((await scanner.digest()) !== pack.digest) throw new BadRead('changed')
    return [...scanner.blocks.values()]
  } finally {
    await scanner.close()
  }
}

/** Corrects the rows that point into this pack. With `addsRows`, its blocks that have no row get one. */
async function placeBlocks(change: ProjectChange, pack: number, blocks: PackedBlock[], addsRows: boolean) {
  const { tx, project } = change
  if ((await tx`select from upload.project_packs where id = ${pack}`).count === 0) return
  const places = JSON.stringify(blocks.map(({ cid, start, size, checksum }) => ({ cid, start, size, checksum })))
  await tx`
    update upload.project_blocks b set start = t.start, size = t.size, checksum = t.checksum
    from json_to_recordset(${places}::text::json) t(cid text, start int, size int, checksum int)
    where b.cid = decode(t.cid, 'hex') and b.project = ${project.seq} and b.pack = ${pack}
      and (b.start, b.size, b.checksum) <> (t.start, t.size, t.checksum)`
  if (!addsRows) return
  const placed = await tx<{ cid: string }[]>`
    select hex as cid from unnest(${listOf(blocks.map(({ cid }) => cid))}::text::text[]) hex where exists (
      select from upload.project_blocks b join upload.project_packs p on p.id = b.pack
      where b.cid = decode(hex, 'hex') and b.project = ${project.seq} ${perRow(tx)})`
  const isPlaced = new Set(placed.map(({ cid }) => cid))
  const unplaced = blocks.filter(({ cid }) => !isPlaced.has(cid))
  await stageBlocks(change, pack, unplaced)
}

/** Forgets all counts, and replays the push of every version and the removal of those in the trash. */
async function recountReferences(change: ProjectChange): Promise<void> {
  const { tx, project } = change
  const packs = () => tx`select id from upload.project_packs where project = ${project.seq}`
  const { count } = await tx`
    update upload.project_blocks set live = 0, trashed = 0, staged = true
    where size >= 0 and pack = any(array(${packs()}))`
  const versions = await tx<{ version: number; root: Buffer; removed: number | null }[]>`
    select version, root, removed from upload.project_versions where project = ${project.seq} order by version`
  const removed = versions.filter(({ removed }) => removed !== null)
  Object.assign(project, { storedBlocks: count, liveBytes: 0, trashedBytes: 0, trashedBlocks: 0 })
  project.versions = versions.length - removed.length

  async function replay({ version, root }: (typeof versions)[number], event: VersionEvent): Promise<void> {
    const counted = await recount(tx, project.seq, root, event)
    if (counted.missing.length > 0) throw new Error(`No pack has the block ${counted.missing[0]} of version ${version}`)
    project.liveBytes += counted.liveBytes
    project.trashedBytes += counted.trashedBytes
    project.trashedBlocks += counted.trashedBlocks
  }
  for (const version of versions) await replay(version, 'push')
  for (const version of removed) await replay(version, 'remove')
  change.needsBalance = true
  await change.reviewPacks((await tx<{ id: number }[]>`${packs()}`).map(({ id }) => id))
}

/** Adds to `done` the packs that were read, and the failures, which do not stop it. */
export async function reindexProjects(
  deps: IndexDeps,
  done: { cars: number; failed: number },
  onFailure: (error: unknown) => void,
): Promise<void> {
  const { sql } = deps.database
  for await (const { seq, reference } of allProjects(sql)) {
    const fail = (what: string) => (cause: Error) => {
      done.failed++
      onFailure(new Error(`${what} of the project ${reference} could not be indexed. ${cause.message}`, { cause }))
    }
    const audit = await auditProject(sql, seq)
    if (!audit) continue
    const packs = await sql<(Content & { id: number })[]>`
      select p.id, encode(digest, 'hex') as digest, c.blob, c.size
      from upload.project_packs p join upload.contents c using (digest) where project = ${seq} order by p.id desc`
    for (const pack of packs) {
      await scanPack(deps, pack)
        .then((blocks) =>
          changeProject(deps, seq, (change) => placeBlocks(change, pack.id, blocks, audit.missingBlocks > 0)),
        )
        .then(() => done.cars++, fail(`The pack ${linkTo(pack.digest)}`))
    }
    if (audit.missingBlocks + audit.wrongReferences + audit.wrongCounters.length > 0)
      await changeProject(deps, seq, recountReferences).catch(fail('The versions'))
  }
}
