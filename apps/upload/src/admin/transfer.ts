// Hands the items and projects of one account to another, in one transaction and without touching their bytes.
import { generateKey, HOUR, parseKey, SECOND } from '#protocol'
import { type Connection, limitTransaction, listOf, type Queryable, retryTransaction } from '#server'
import { BY_OPERATOR, type NewEvent, recordEvents } from '../database/events.ts'
import { loadState } from '../ledger/load.ts'
import { chargeAccount } from '../ledger/packs.ts'
import { ACCOUNT_LIMITS, quotaOf } from '../ledger/policy.ts'
import { commitState } from '../ledger/save.ts'
import { measureItems, type Parties, transferItems } from '../ledger/transfer.ts'
import { dropOwnMemberships } from '../projects/members.ts'
import { chargeOf, type ProjectRow, projectColumns } from '../projects/rows.ts'
import { blockLimit, blocksInProjects } from '../projects/staging.ts'
import type { AdminDeps } from './dependencies.ts'

export interface Transfer extends Parties {
  /** Only the project of this name, and no items. */
  project?: string
}

export interface TransferPlan {
  items: number
  /** By name. */
  projects: string[]
  /** What it adds to the usage of the heir. */
  bytes: number
}

/** Why nothing was moved. */
export type TransferObstacle =
  | { obstacle: 'no-account' | 'no-project' | 'heir-deleting' }
  | { obstacle: 'names'; names: string[] }
  | { obstacle: 'quota'; needed: number; limit: number }
  | { obstacle: 'project-limit'; limit: number }

/** The index takes one block for each KiB of the quota. */
const BYTES_PER_BLOCK = 1024
const sum = (numbers: number[]): number => numbers.reduce((total, number) => total + number, 0)

/** Projects in the trash, and those whose first push has not finished, stay behind. */
const selectProjects = (sql: Queryable, { from, project }: Transfer, { lock = false } = {}) => sql<ProjectRow[]>`
  select ${projectColumns(sql)} from upload.projects p
  where account = ${from} and removed is null and last_version > 0 ${project === undefined ? sql`` : sql`and name = ${project}`}
  order by seq ${lock ? sql`for no key update` : sql``}`

async function examine(
  sql: Queryable,
  { policy }: AdminDeps,
  transfer: Transfer,
  projects: ProjectRow[],
): Promise<TransferPlan | TransferObstacle> {
  const { from, to, project } = transfer
  const [heir] = await sql<
    { identity: string; quota: number | null; used: number; blocks: number; isDeleting: boolean }[]
  >`
    select identity, quota, used + reserved as used, coalesce((select blocks from upload.block_usage where account = a.id), 0) as blocks,
      exists (select from upload.account_deletions where account = a.id) as "isDeleting"
    from upload.accounts a where id = ${to} and exists (select from upload.accounts where id = ${from})`
  if (!heir) return { obstacle: 'no-account' }
  if (heir.isDeleting) return { obstacle: 'heir-deleting' }
  if (project !== undefined && projects.length === 0) return { obstacle: 'no-project' }

  const names = projects.map(({ name }) => name).sort()
  const own = await sql<{ name: string }[]>`select name from upload.projects where account = ${to} and removed is null`
  const twins = own.map(({ name }) => name).filter((name) => names.includes(name))
  if (twins.length > 0) return { obstacle: 'names', names: twins.sort() }
  if (names.length > 0 && own.length + names.length > ACCOUNT_LIMITS.projects) {
    return { obstacle: 'project-limit', limit: ACCOUNT_LIMITS.projects }
  }

  const items = project === undefined ? await measureItems(sql, transfer) : { items: 0, bytes: 0, blocks: 0 }
  const bytes = items.bytes + sum(projects.map(chargeOf))
  const projectBlocks = sum(projects.map(({ storedBlocks, trashedBlocks }) => storedBlocks - trashedBlocks))
  const needed = Math.max(
    bytes && heir.used + bytes,
    items.blocks && (heir.blocks + items.blocks) * BYTES_PER_BLOCK,
    projectBlocks && ((await blocksInProjects(sql, to)) + projectBlocks - blockLimit(0)) * BYTES_PER_BLOCK,
  )
  const limit = quotaOf(heir, policy)
  return needed > limit ? { obstacle: 'quota', needed, limit } : { items: items.items, projects: names, bytes }
}

/** What `transferAccount` would do now. */
export async function planTransfer(deps: AdminDeps, transfer: Transfer): Promise<TransferPlan | TransferObstacle> {
  const { sql } = deps.database
  return examine(sql, deps, transfer, await selectProjects(sql, transfer))
}

/**
 * The items are listed under a new key that no one has. Under one of the heir's own, every token that this key has
 * issued would reach them.
 */
async function addUnlinkedKey(tx: Connection, account: string, now: number): Promise<number> {
  const did = parseKey(await generateKey()).did()
  const [{ id }] = await tx<[{ id: number }]>`
    insert into upload.keys (did, account, identified, unlinked) values (${did}, ${account}, ${now}, ${now}) returning id`
  return id
}

async function moveProjects(tx: Connection, { from, to }: Parties, projects: ProjectRow[], now: number): Promise<void> {
  const seqs = listOf(projects.map(({ seq }) => seq))
  await tx`update upload.projects set account = ${to}, revision = revision + 1 where seq = any(${seqs}::text::bigint[])`
  await tx`delete from upload.shares where account = ${from} and project = any(${seqs}::text::bigint[])`
  await dropOwnMemberships(tx, to)
  const [heir] = await tx<{ as: string }[]>`select identity as "as" from upload.accounts where id = ${to}`
  const events = projects.flatMap(({ id, name }) =>
    [from, to].map(
      (account): NewEvent => ({ account, type: 'project.transferred', by: BY_OPERATOR, project: id, name, ...heir }),
    ),
  )
  await recordEvents(tx, now, events)
}

export function transferAccount(deps: AdminDeps, transfer: Transfer): Promise<TransferPlan | TransferObstacle> {
  const { database, policy, now } = deps
  const { from, to } = transfer
  return retryTransaction(database, async (tx) => {
    const loadAccounts = () => loadState(tx, [{ account: from }, { account: to }], policy, now, { hasBegun: true })
    await tx.batch([tx`begin isolation level read committed`, limitTransaction(tx, HOUR / SECOND)])
    // Projects are locked before accounts. The second look finds one that was created in between.
    await selectProjects(tx, transfer, { lock: true })
    await loadAccounts()
    const projects = await selectProjects(tx, transfer, { lock: true })
    const plan = await examine(tx, deps, transfer, projects)
    if ('obstacle' in plan) return tx`rollback`.then(() => plan)

    if (plan.items > 0) await transferItems(tx, deps, transfer, await addUnlinkedKey(tx, to, now()))
    if (projects.length > 0) await moveProjects(tx, transfer, projects, now())
    const state = await loadAccounts()
    const [used, evictable] = [sum(projects.map(chargeOf)), sum(projects.map(({ evictableBytes }) => evictableBytes))]
    for (const [id, account] of state.accounts) {
      const sign = id === to ? 1 : -1
      chargeAccount(state, account, sign * used, sign * evictable)
    }
    await commitState(tx, state)
    return plan
  })
}
