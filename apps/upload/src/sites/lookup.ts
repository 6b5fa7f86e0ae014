// What an address shows. Nothing is cached, so a change holds for the next request on every replica. The requests that
// are waiting share one query.
import { batched, byIndex, listOf, perRow, type Sql } from '#server'
import { isActive } from '../database/deletions.ts'
import { isAddressBlocked } from '../database/domains.ts'
import { type ProjectState, revisionOf } from '../projects/locators.ts'

/** The state of its project means something only if it has a `root`. */
export interface Site extends ProjectState {
  /** Null if the host has been removed, or its project is in the trash or belongs to an account that is being deleted. */
  id: string | null
  /** The bytes of a CID, in hex. Null unless the project is public and has a current version. */
  root: string | null
  /** The root of the version that was current before, unless that has been removed. */
  previousRoot: string | null
  isBlocked: boolean
}

export interface SiteLookup {
  byId(id: string): Promise<Site | undefined>
  /** Takes a name from `Hosts.siteName`. Gives `undefined` for a host that is not known here. */
  byHost(name: string): Promise<Site | undefined>
}

const AT_ONCE = 1000

export function createSiteLookup(sql: Sql): SiteLookup {
  const rootOf = (version: ReturnType<Sql>) => sql`
    (select encode(root, 'hex') from upload.project_versions v
      where v.project = p.seq and v.version = ${version} and v.removed is null and not p.private)`

  /** `projectOf` selects the `project` that the name `wanted` leads to. */
  function lookUp(projectOf: () => ReturnType<Sql>): SiteLookup['byId'] {
    async function run(names: string[]): Promise<(Site | undefined)[]> {
      const [, rows] = await sql.batch([
        byIndex(sql),
        sql<(Site & { wanted: string })[]>`
          select wanted, p.id, p.seq, p.private, ${revisionOf(sql)} as revision,
            ${rootOf(sql`p.current`)} as root, ${rootOf(sql`p.previous`)} as "previousRoot",
            ${isAddressBlocked(sql, sql`wanted`)} or ${isAddressBlocked(sql, sql`p.id`)} as "isBlocked"
          from unnest(${listOf([...new Set(names)].map((name) => `"${name}"`))}::text::text[]) wanted
            cross join lateral (${projectOf()} ${perRow(sql)}) found
            left join lateral (
              select seq, id, private, current, previous, revision from upload.projects p
              where seq = found.project and removed is null and ${isActive(sql, sql`p.account`)} ${perRow(sql)}) p on true`,
      ])
      const sites = new Map(rows.map((row) => [row.wanted, row]))
      return names.map((name) => sites.get(name))
    }
    const find = batched(run, () => 1, AT_ONCE)
    // One name that broke the array literal would fail the requests that share its query.
    return async (name) => (/^[a-z\d.-]+$/.test(name) ? find(name) : undefined)
  }

  return {
    byId: lookUp(() => sql`select seq as project from upload.projects where id = wanted`),
    byHost: lookUp(() => sql`select project from upload.domains where name = wanted`),
  }
}
