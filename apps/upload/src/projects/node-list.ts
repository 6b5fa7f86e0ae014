// A walk over a project's DAG runs in Postgres, a group of nodes at a time. The nodes that wait their turn are kept as
// one buffer of CIDs, each with its number of links, so that even a hostile DAG takes little memory.
import type { Connection } from '#server'

/** Every block of a project has a CIDv1 with sha2-256. */
export const CID_BYTES = 36
const ENTRY_BYTES = CID_BYTES + 4
const LINKS_PER_STATEMENT = 10_000

/** The aggregate that makes such a list of the columns `cid` and `children`. */
export const nodeList = (tx: Connection) => tx`string_agg(cid || int4send(coalesce(children, 0)), '')`

/** The CIDs of a list in hex, in groups that together have a modest number of links. */
export function* groupsOf(list: Buffer | null): Generator<string[]> {
  let group: string[] = []
  let links = 0
  for (let at = 0; list && at < list.length; at += ENTRY_BYTES) {
    group.push(list.toString('hex', at, at + CID_BYTES))
    links += list.readInt32BE(at + CID_BYTES)
    if (links < LINKS_PER_STATEMENT) continue
    yield group
    group = []
    links = 0
  }
  if (group.length > 0) yield group
}
