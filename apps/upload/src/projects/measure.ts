// The depth and the unfolded size of a version. A few blocks can link to each other so often that they unfold into
// more than any disk holds, and a version like that would be a trap for whoever pulls it.
import { PROJECT_LIMITS, toHex } from '#protocol'
import { type Connection, listOf, perRow } from '#server'
import { groupsOf, nodeList } from './node-list.ts'

export interface Measure {
  depth: number
  /** A block counts as often as it occurs. */
  blocks: number
  fileBytes: number
  /** Whether the root is a folder. */
  folder: boolean
}

/** Sums stop here, so that they cannot overflow. */
const CEILING = Number.MAX_SAFE_INTEGER

/**
 * Every block below `root` must be in the project. Results are kept with the blocks, so only new ones are visited.
 * Gives `undefined` as soon as the DAG proves deeper than a version may be.
 */
export async function measure(tx: Connection, project: number, root: Uint8Array): Promise<Measure | undefined> {
  const childrenOf = (nodes: string[]) => tx`
    select node.cid as parent, child.* from unnest(${listOf(nodes)}::text::text[]) hex,
      lateral (
        select cid, links from upload.project_blocks
        where cid = decode(hex, 'hex') and project = ${project} and depth is null ${perRow(tx)}) node,
      unnest(node.links) link,
      lateral (
        select cid, depth, dag_blocks, file_bytes, cardinality(links) as children from upload.project_blocks
        where cid = link and project = ${project} ${perRow(tx)}) child`

  /** Measures the nodes whose children are all measured, and lists the children that are not. */
  async function measureReady(nodes: string[]): Promise<Buffer | null> {
    const [{ waiting }] = await tx<[{ waiting: Buffer | null }]>`
      with child as materialized (${childrenOf(nodes)}
      ), ready as (
        select parent, max(depth) as depth, sum(dag_blocks) as dag_blocks, sum(file_bytes) as file_bytes
        from child group by parent having bool_and(depth is not null)
      ), updated as (
        update upload.project_blocks b set depth = r.depth + 1, dag_blocks = least(r.dag_blocks + 1, ${CEILING}),
          file_bytes = least(r.file_bytes + b.file_bytes, ${CEILING})
        from ready r where b.cid = r.parent and b.project = ${project})
      select ${nodeList(tx)} as waiting from (select distinct cid, children from child where depth is null) t`
    return waiting
  }

  async function measureAll(nodes: string[], depth: number): Promise<boolean> {
    if (depth > PROJECT_LIMITS.versionDepth) return false
    const waiting = await measureReady(nodes)
    for (const children of groupsOf(waiting)) if (!(await measureAll(children, depth + 1))) return false
    if (waiting) await measureReady(nodes)
    return true
  }

  if (!(await measureAll([toHex(root)], 0))) return undefined
  const [measured] = await tx<Measure[]>`
    select depth, dag_blocks as blocks, file_bytes as "fileBytes", folder from upload.project_blocks
    where cid = decode(${toHex(root)}, 'hex') and project = ${project}`
  return measured
}
