// The rows of a project's blocks. Each block has one, which says where its newest copy lies.
import { varint } from 'multiformats'
import type { CID } from 'multiformats/cid'
import { type MissingBlocks, toHex } from '#protocol'
import { byIndex, type Connection, listOf, perRow, type Sql } from '#server'
import { CID_BYTES } from './node-list.ts'
import type { PackedBlock } from './pack-scanner.ts'
import type { ProjectChange } from './transaction.ts'

const STATEMENT_BYTES = 2 * 1024 * 1024

/** A version that has a damaged block is not whole, so its parents must not be reported as complete. */
export async function statesOf(sql: Sql, project: number, cids: CID[]): Promise<Omit<MissingBlocks, 'can' | 'with'>> {
  const [, [row]] = await sql.batch([
    byIndex(sql),
    sql<{ missing: string | null; partial: string | null }[]>`
      with damaged as materialized (
        select array(
          select id from upload.contents c, lateral (
            select id from upload.project_packs where digest = c.digest and project = ${project} ${perRow(sql)}) p
          where c.damaged) as packs)
      select json_agg(position - 1) filter (where b.pack is null)::text as missing,
        json_agg(position - 1) filter (where has_links and (live = 0 or cardinality(packs) > 0))::text as partial
      from damaged, unnest(${listOf(cids.map((cid) => toHex(cid.toV1().bytes)))}::text::text[]) with ordinality w(hex, position)
        left join lateral (
          select pack, live, links is not null as has_links from upload.project_blocks
          where cid = decode(hex, 'hex') and project = ${project} and (live > 0 or staged)
            and pack <> all((select packs from damaged)::bigint[]) ${perRow(sql)}) b on true`,
  ])
  return { missing: JSON.parse(row?.missing ?? '[]'), partial: JSON.parse(row?.partial ?? '[]') }
}

/** What a block takes in a CAR. */
export const storedSize = (size: number): number => varint.encodingLength(CID_BYTES + size) + CID_BYTES + size

function* inStatements(blocks: Iterable<PackedBlock>): Generator<string> {
  let rows: string[] = []
  let bytes = 0
  for (const block of blocks) {
    const row = JSON.stringify({ ...block, stored: storedSize(block.size), links: block.links?.toString('hex') })
    rows.push(row)
    bytes += row.length
    if (bytes < STATEMENT_BYTES) continue
    yield `[${rows.join()}]`
    rows = []
    bytes = 0
  }
  if (rows.length > 0) yield `[${rows.join()}]`
}

/** Sorted, so that neighbours in the index are written together. */
const sorted = (blocks: Iterable<PackedBlock>): PackedBlock[] => [...blocks].sort((a, b) => (a.cid < b.cid ? -1 : 1))

function upsert(tx: Connection, project: number, pack: number, rows: string) {
  return tx<[{ added: number; packs: string | null }]>`
    with block as materialized (
      select t.*, decode(t.cid, 'hex') as key, decode(t.links, 'hex') as linked, old.pack as old_pack, old.place
      from json_to_recordset(${rows}::text::json) t(cid text, start int, size int, stored int, checksum int,
        folder boolean, "fileBytes" bigint, links text)
      left join lateral (
        select pack, ctid as place from upload.project_blocks
        where cid = decode(t.cid, 'hex') and project = ${project} ${perRow(tx)}) old on true
    ), moved as (
      update upload.project_blocks b set pack = ${pack}, start = n.start, checksum = n.checksum, staged = b.live = 0
      from block n where b.ctid = n.place
    ), added as (
      insert into upload.project_blocks
        (cid, project, pack, start, size, stored, checksum, staged, folder, file_bytes, links, depth, dag_blocks)
      select key, ${project}, ${pack}, start, size, stored, checksum, true, folder, "fileBytes",
        case when linked is not null then array(
          select substr(linked, i, ${CID_BYTES}::int) from generate_series(1, length(linked), ${CID_BYTES}::int) i) end,
        case when linked is null then 0 end, case when linked is null then 1 end
      from block where place is null)
    select count(*) filter (where place is null) as added,
      json_agg(distinct old_pack) filter (where old_pack <> ${pack})::text as packs
    from block`
}

/** Records blocks that have been uploaded. One that the project has already moves to the new copy, which mends damage. */
export async function stageBlocks(change: ProjectChange, pack: number, blocks: Iterable<PackedBlock>): Promise<void> {
  const { tx, project } = change
  for (const rows of inStatements(sorted(blocks))) {
    const [{ added, packs }] = await upsert(tx, project.seq, pack, rows)
    project.storedBlocks += added
    if (packs) await change.reviewPacks(JSON.parse(packs))
  }
}

/** Moves those of the blocks that still lie in the old packs. Their states stay as they are. */
export async function moveBlocks(
  { tx, project }: ProjectChange,
  pack: number,
  blocks: Iterable<PackedBlock>,
  oldPacks: number[],
): Promise<void> {
  const rows = JSON.stringify(sorted(blocks).map(({ cid, start }) => ({ cid, start })))
  await tx`
    update upload.project_blocks b set pack = ${pack}, start = t.start
    from json_to_recordset(${rows}::text::json) t(cid text, start int)
    where b.cid = decode(t.cid, 'hex') and b.project = ${project.seq} and b.pack = any(${listOf(oldPacks)}::text::bigint[])`
}
