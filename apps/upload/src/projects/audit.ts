// A project's counters and reference counts against its rows. It is one statement, so changes under way cannot upset it.
import type { Queryable } from '#server'

export interface Audit {
  /** The names of the counters that differ from the rows. */
  wrongCounters: string[]
  /** Blocks that a version reaches, and that have no row or lie in none of the project's packs. */
  missingBlocks: number
  wrongReferences: number
  blocks: number
}

/** `undefined` if the project has been erased. */
export async function auditProject(sql: Queryable, seq: number): Promise<Audit | undefined> {
  const [audit] = await sql<Audit[]>`
    with pack as (select id, size from upload.project_packs where project = ${seq}
    ), block as (
      select cid, stored, links, live, trashed, live = 0 and trashed > 0 as is_trashed
      from upload.project_blocks where size >= 0 and pack = any(array(select id from pack))
    ), expected as (
      select cid, count(*) filter (where is_live) as live, count(*) filter (where not is_live) as trashed from (
        select root, removed is null from upload.project_versions where project = ${seq}
        union all
        select unnest(links), live > 0 from block where live > 0 or trashed > 0) reference(cid, is_live)
      group by cid
    ), total as (
      select count(b.cid) as blocks, count(*) filter (where b.cid is null) as missing,
        count(*) filter (where b.live <> coalesce(e.live, 0) or b.trashed <> coalesce(e.trashed, 0)) as wrong,
        coalesce(sum(stored) filter (where b.live > 0), 0) as live_bytes,
        coalesce(sum(stored) filter (where is_trashed), 0) as trashed_bytes, count(*) filter (where is_trashed) as trashed_blocks
      from block b full join expected e on e.cid = b.cid)
    select t.blocks, t.missing as "missingBlocks", t.wrong as "wrongReferences", to_json(array(
      select name from (values
        ('stored_bytes', p.stored_bytes = (select coalesce(sum(size), 0) from pack)),
        ('stored_blocks', p.stored_blocks = t.blocks),
        ('live_bytes', p.live_bytes = t.live_bytes),
        ('trashed_bytes', p.trashed_bytes = t.trashed_bytes),
        ('trashed_blocks', p.trashed_blocks = t.trashed_blocks),
        ('versions', p.versions = (select count(*) from upload.project_versions where project = p.seq and removed is null))
      ) counter(name, is_right) where not is_right)) as "wrongCounters"
    from upload.projects p, total t where p.seq = ${seq}`
  return audit
}

export interface NamedProject {
  seq: number
  /** `owner:name`, for messages. */
  reference: string
}

/** SQL: `owner:name` of a row `p` of projects. */
export const referenceSql = (sql: Queryable) =>
  sql`(select regexp_replace(identity, '^mailto:', '') from upload.accounts where id = p.account) || ':' || p.name`

/** Removed ones too. */
export async function* allProjects(sql: Queryable): AsyncGenerator<NamedProject> {
  for (let after: number | undefined = 0; after !== undefined; ) {
    const page: NamedProject[] = await sql<NamedProject[]>`
      select seq, coalesce(${referenceSql(sql)}, id) as reference from upload.projects p
      where seq > ${after} order by seq limit 200`
    yield* page
    after = page.at(-1)?.seq
  }
}
