// Reference counts over the blocks of a project. A block is live while a version that is not removed reaches it, and
// trashed while only removed versions do. A block passes its state on to its children only when that state changes, so
// a push or a removal costs what it changes, whatever the size of the project.
import { CID } from 'multiformats/cid'
import type { Fragment } from 'postgres'
import { PROJECT_LIMITS, toHex } from '#protocol'
import { type Connection, listOf, perRow } from '#server'
import { groupsOf, nodeList } from './node-list.ts'

/** What is added to the two counts of a block for each link to it. */
interface Delta {
  live: number
  trashed: number
}

/** What each event in the life of a version does to the counts of its root. */
const DELTAS = {
  push: { live: 1, trashed: 0 },
  remove: { live: -1, trashed: 1 },
  restore: { live: 1, trashed: -1 },
  erase: { live: 0, trashed: -1 },
} satisfies Record<string, Delta>

export type VersionEvent = keyof typeof DELTAS

export interface Recount {
  /** How the project's counters change. */
  liveBytes: number
  trashedBytes: number
  trashedBlocks: number
  /** The packs of the blocks whose state has changed. */
  packs: Set<number>
  /** Of a push: the first blocks that the project lacks. If there are any, the caller must roll back. */
  missing: CID[]
  /** Of a push: the DAG has more levels than a version may. The caller must roll back. */
  isTooDeep: boolean
}

const MOST_MISSING = 1000

/** The blocks that one statement has moved from one state to another. */
interface Transition extends Delta {
  isMissing: boolean
  blocks: number
  bytes: number
  packs: string
  /** Those of them that have links, or all if they are missing. */
  nodes: Buffer | null
}

/** Applies `delta` to the blocks that `targets` selects, once for each time that it names them. */
function applyDelta(tx: Connection, project: number, targets: Fragment, delta: Delta, isPush: boolean) {
  return tx<Transition[]>`
    with target as (select cid, count(*) as links_to from (${targets}) t(cid) group by cid
    ), block as materialized (
      select t.cid, b.place, b.pack, b.stored, b.children, b.live as old_live, b.trashed as old_trashed,
        b.live + links_to * ${delta.live} as live, b.trashed + links_to * ${delta.trashed} as trashed,
        b.place is null or (${isPush} and b.live = 0 and not b.staged) as is_missing
      from target t left join lateral (
        select ctid as place, pack, stored, live, trashed, staged, cardinality(links) as children
        from upload.project_blocks where cid = t.cid and project = ${project} ${perRow(tx)}) b on true
    ), updated as (
      update upload.project_blocks b set live = n.live, trashed = n.trashed, staged = b.staged and n.live = 0
      from block n where b.ctid = n.place and not n.is_missing)
    select is_missing as "isMissing", (live > 0)::int - (old_live > 0)::int as live,
      (live = 0 and trashed > 0)::int - (old_live = 0 and old_trashed > 0)::int as trashed,
      count(*) as blocks, sum(stored) as bytes, json_agg(distinct pack)::text as packs,
      ${nodeList(tx)} filter (where is_missing or children > 0) as nodes
    from block group by 1, 2, 3`
}

/** Changes the counts below a version's root. The caller holds the lock on the project. */
export async function recount(
  tx: Connection,
  project: number,
  root: Uint8Array,
  event: VersionEvent,
): Promise<Recount> {
  const total: Recount = {
    ...{ liveBytes: 0, trashedBytes: 0, trashedBlocks: 0 },
    ...{ packs: new Set(), missing: [], isTooDeep: false },
  }

  function noteMissing(nodes: Buffer): void {
    if (event !== 'push') throw new Error('A version lacks a block in the index of its project')
    for (const cid of [...groupsOf(nodes)].flat().slice(0, MOST_MISSING - total.missing.length))
      total.missing.push(CID.decode(Buffer.from(cid, 'hex')))
  }

  async function descend(targets: Fragment, delta: Delta, depth: number): Promise<void> {
    total.isTooDeep ||= depth > PROJECT_LIMITS.versionDepth
    if (total.isTooDeep || total.missing.length === MOST_MISSING) return
    for (const transition of await applyDelta(tx, project, targets, delta, event === 'push')) {
      const { isMissing, live, trashed, blocks, bytes, packs, nodes } = transition
      if (isMissing && nodes) noteMissing(nodes)
      if (isMissing || (live === 0 && trashed === 0)) continue
      total.liveBytes += live * bytes
      total.trashedBytes += trashed * bytes
      total.trashedBlocks += trashed * blocks
      for (const pack of JSON.parse(packs) as number[]) total.packs.add(pack)
      for (const parents of groupsOf(nodes)) await descend(linksOf(tx, project, parents), { live, trashed }, depth + 1)
    }
  }

  await descend(tx`select decode(${toHex(root)}, 'hex')`, DELTAS[event], 0)
  return total
}

const linksOf = (tx: Connection, project: number, parents: string[]) => tx`
  select unnest(b.links) from unnest(${listOf(parents)}::text::text[]) parent, lateral (
    select links from upload.project_blocks where cid = decode(parent, 'hex') and project = ${project} ${perRow(tx)}) b`
