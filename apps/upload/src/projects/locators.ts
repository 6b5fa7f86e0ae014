// Locates the blocks of projects. A cached location is used only after Postgres has told this request that neither the
// project nor the blocklist has changed, so a removal holds for the very next request.
import { LRUCache } from 'lru-cache'
import { batched, byIndex, listOf, perRow, type Sql } from '#server'
import { isActive } from '../database/deletions.ts'
import { isBlocked } from '../index/blocklist.ts'
import type { BlockCopy } from '../index/read/checked-reader.ts'
import type { Locator } from '../index/read/source.ts'

/** The blocks of its versions, only while the project is `public` or in any case; or those that are `staged` too. */
export type Scope = 'public' | 'live' | 'staged'

/** Each locator serves one request. The caller has checked the right to read any scope but `public`. */
export interface ProjectLocators {
  /** The blocks of all public projects. */
  public(): Locator
  /** A caller that has read the project's state for this request saves a query by passing it. */
  of(project: number, scope: Scope, known?: ProjectState): Locator
}

export interface ProjectState {
  seq: number
  private: boolean
  /** Changes whenever the project or the blocklist does. */
  revision: string
}

interface Found extends BlockCopy {
  isLive: boolean
  isStaged: boolean
  blocked: boolean
}

const BATCH = 1000
/** If none of a block's first copies is public, the rest are searched in a query that keeps no other request waiting. */
const FIRST_COPIES = 16
const ALL_COPIES = 2 ** 31 - 1
const one = (): number => 1

/** SQL: the `revision` of a row `p` of projects. */
export const revisionOf = (sql: Sql) =>
  sql`concat(p.revision, ' ', (select version from upload.blocklist_version where id = 1))`

function queriesOf(sql: Sql) {
  /** Blocks are asked for by multihash, and a project has them as raw or as DAG-PB. */
  const hasKey = () => sql`cid = any(array[decode('0155' || key, 'hex'), decode('0170' || key, 'hex')])`

  async function states(projects: number[]): Promise<(ProjectState | undefined)[]> {
    const [, rows] = await sql.batch([
      byIndex(sql),
      sql<ProjectState[]>`
        select seq, private, ${revisionOf(sql)} as revision
        from upload.projects p where seq = any(${listOf(new Set(projects))}::text::bigint[]) and removed is null
          and ${isActive(sql, sql`p.account`)}`,
    ])
    const bySeq = new Map(rows.map((row) => [row.seq, row]))
    return projects.map((seq) => bySeq.get(seq))
  }

  async function blocks(wanted: { project: number; key: string }[]): Promise<(Found | undefined)[]> {
    const [projects, keys] = [listOf(wanted.map(({ project }) => project)), listOf(wanted.map(({ key }) => key))]
    const [, rows] = await sql.batch([
      byIndex(sql),
      sql<(Found & { position: number })[]>`
        select position, b.start, b.size, b.checksum, b.live > 0 as "isLive", b.staged as "isStaged", c.*,
          ${isBlocked(sql, sql`decode(key, 'hex')`)} as blocked
        from unnest(${projects}::text::bigint[], ${keys}::text::text[]) with ordinality w(seq, key, position),
          lateral (
            select pack, start, size, checksum, live, staged from upload.project_blocks
            where ${hasKey()} and project = w.seq and (live > 0 or staged) order by live = 0 limit 1) b,
          lateral (
            select encode(digest, 'hex') as digest, blob from upload.contents
            where digest = (select digest from upload.project_packs where id = b.pack) ${perRow(sql)}) c`,
    ])
    const byPosition = new Map(rows.map((row) => [row.position, row]))
    return wanted.map((_, index) => byPosition.get(index + 1))
  }

  async function search(wanted: { key: string; skip: number[] }[], copies: number) {
    const [, rows] = await sql.batch([
      byIndex(sql),
      sql<{ project: number | null; hasMore: boolean }[]>`
        select found.project, found.project is null
          and exists (select from upload.project_blocks where ${hasKey()} offset ${copies}) as "hasMore"
        from rows from (json_to_recordset(${JSON.stringify(wanted)}::text::json) as (key text, skip bigint[]))
          with ordinality w(key, skip, position)
        left join lateral (
          select project from (select project, live from upload.project_blocks where ${hasKey()} limit ${copies}) b
          where live > 0 and project <> all(skip) and exists (
            select from upload.projects p
            where seq = b.project and not private and removed is null and ${isActive(sql, sql`p.account`)} ${perRow(sql)})
          limit 1) found on true
        order by position`,
    ])
    return rows
  }

  type Wanted = Parameters<typeof search>[0]
  const searchFirst = batched((wanted: Wanted) => search(wanted, FIRST_COPIES), one, BATCH)
  const searchAll = batched((wanted: Wanted) => search(wanted, ALL_COPIES), one, 8)
  return {
    state: batched(states, one, BATCH),
    block: batched(blocks, one, BATCH),
    /** A public project that has the block in a version. */
    async publicProject(key: string, skip: number[]): Promise<number | null> {
      const found = await searchFirst({ key, skip })
      return (found.hasMore ? await searchAll({ key, skip }) : found).project
    },
  }
}

export function projectLocators(sql: Sql): ProjectLocators {
  const queries = queriesOf(sql)
  /** Of live blocks. About 12 MB. */
  const locations = new LRUCache<string, BlockCopy & { revision: string }>({ max: 30_000 })
  /** The project in which a request's first block was last found. */
  const hints = new LRUCache<string, number>({ max: 5000 })

  function of(project: number, scope: Scope, known?: ProjectState): Locator {
    let loading: Promise<ProjectState | undefined> | undefined
    return async (key, failedBlobs) => {
      if (!known) loading ??= queries.state(project)
      const state = known ?? (await loading)
      if (!state || (state.private && scope === 'public')) return undefined
      const cacheKey = `${project} ${key}`
      const cached = locations.get(cacheKey)
      if (cached?.revision === state.revision && failedBlobs.length === 0) return cached
      const found = await queries.block({ project, key })
      locations.delete(cacheKey)
      if (!found || !(found.isLive || scope === 'staged') || failedBlobs.includes(found.blob)) return undefined
      if (found.blocked) return 'blocked'
      const { digest, blob, start, size, checksum } = found
      const copy = { digest, blob, start, size, checksum, revision: state.revision }
      if (found.isLive) locations.set(cacheKey, copy)
      return copy
    }
  }

  function publicLocator(): Locator {
    /** The project of the last block, which probably has the next one too. */
    let last: Locator | undefined
    return async (key, failedBlobs) => {
      const isFirst = !last
      const hint = isFirst ? hints.get(key) : undefined
      if (hint) last = of(hint, 'public')
      let copy = await last?.(key, failedBlobs)
      for (const tried: number[] = []; !copy && tried.length <= failedBlobs.length; ) {
        const project = await queries.publicProject(key, tried)
        if (project === null) return undefined
        if (isFirst) hints.set(key, project)
        tried.push(project)
        const locator = of(project, 'public')
        last = locator
        copy = await locator(key, failedBlobs)
      }
      return copy
    }
  }

  return { public: publicLocator, of }
}
