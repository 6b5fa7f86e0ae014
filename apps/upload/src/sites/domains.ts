// Gives a host name to a project, and takes it away.
import { DAY, type Refusal, refuse } from '#protocol'
import type { Queryable } from '#server'
import { isAddressBlocked } from '../database/domains.ts'
import { BY_SERVICE, recordEvents } from '../database/events.ts'
import { enqueue } from '../database/job-queue.ts'
import type { ProjectRow } from '../projects/rows.ts'
import type { ProjectChange } from '../projects/transaction.ts'
import { type Hosts, isLabel } from './hosts.ts'

export const RECHECK_JOB = 'check domain'
export const RECHECK_INTERVAL = DAY

export interface DomainRow {
  name: string
  added: number
  checked: number | null
  problem: string | null
  isBlocked: boolean
}

export type Project = Pick<ProjectRow, 'seq' | 'id' | 'name' | 'account'>

export function domainsOf(sql: Queryable, { seq }: Project): Promise<DomainRow[]> {
  return sql<DomainRow[]>`
    select name, added, checked, problem, ${isAddressBlocked(sql, sql`d.name`)} as "isBlocked"
    from upload.domains d where project = ${seq} order by seq`
}

export interface Claim {
  name: string
  /** The DID of the account's key that asks. */
  key: string
  /** How many hosts an account may have, and how many removed ones beside them. */
  limit: number
  /** For how long a removed label stays reserved. */
  reservedFor: number
}

interface Holder extends Project {
  /** When the host was removed, or its project. */
  removed: number | null
}

/** The event for a project that loses a host without having asked for that. */
export function recordRelease(tx: Queryable, now: number, { account, id, name }: Project, host: string) {
  return recordEvents(tx, now, { type: 'host.removed', by: BY_SERVICE, account, project: id, name, host })
}

/** A label goes to whoever asked first. Without a `seq`, it has been removed and is reserved for that account. */
function conflictWith(
  holder: Holder,
  { project, now }: ProjectChange,
  { name, reservedFor }: Claim,
): Refusal | undefined {
  if (holder.account === project.account) {
    const message = `The label "${name}" belongs to your project ${holder.name}. Remove it there first.`
    return holder.removed === null ? refuse('conflict', {}, message) : undefined
  }
  const isFree = !holder.seq && (holder.removed ?? 0) + reservedFor <= now
  return isFree ? undefined : refuse('conflict', {}, `The label "${name}" is taken. Choose another.`)
}

async function checkLimit(
  { tx, project }: ProjectChange,
  { name, limit }: Claim,
  holder?: Holder,
): Promise<Refusal | undefined> {
  const [{ hosts, removed }] = await tx<[{ hosts: number; removed: number }]>`
    select (select count(*) from upload.domains where former_owner = ${project.account}) as removed, count(*) as hosts
    from upload.projects p join upload.domains d on d.project = p.seq
    where p.account = ${project.account} and d.name <> ${name}`
  if (hosts >= limit) {
    const message = `An account can have ${limit} hosts, with those of projects in the trash. Remove one first.`
    return refuse('too-large', {}, message)
  }
  // Without this, adding and removing would reserve labels without bound.
  const message = `The account has removed ${removed} hosts within the trash period. For now it can add only those.`
  return removed >= limit && holder?.account !== project.account ? refuse('too-large', {}, message) : undefined
}

/** A domain must have passed its DNS check, which outranks any earlier claim to it. */
export async function claimHost(
  change: ProjectChange,
  hosts: Hosts,
  claim: Claim,
): Promise<{ domain: DomainRow; isNew: boolean } | Refusal> {
  const { tx, project, now } = change
  const { name, key } = claim
  // The account's lock guards its limit. The other also covers a name that has no row yet.
  await change.lockLedger()
  await tx`select pg_advisory_xact_lock(hashtextextended(${`host ${name}`}, 0))`
  const [holder] = await tx<(Holder & { added: number })[]>`
    select p.seq, p.id, p.name, coalesce(p.account, d.former_owner) as account, coalesce(d.removed, p.removed) as removed, d.added
    from upload.domains d left join upload.projects p on p.seq = d.project where d.name = ${name} for update of d`
  const domain = { name, added: now, checked: isLabel(name) ? null : now, problem: null, isBlocked: false }
  if (holder?.seq === project.seq) {
    await tx`update upload.domains set checked = ${domain.checked}, problem = null where name = ${name}`
    return { domain: { ...domain, added: holder.added }, isNew: false }
  }
  const conflict = holder && isLabel(name) ? conflictWith(holder, change, claim) : undefined
  const refusal = conflict ?? (await checkLimit(change, claim, holder))
  if (refusal) return refusal

  await tx`delete from upload.domains where name = ${name}`
  await tx`
    insert into upload.domains (name, project, added, added_by, checked)
    values (${name}, ${project.seq}, ${now}, ${key}, ${domain.checked})`
  const recheck = { kind: RECHECK_JOB, key: name, tenant: project.account, due: now + RECHECK_INTERVAL }
  if (!isLabel(name)) await enqueue(tx, [recheck])
  const host = hosts.hostOf(name)
  if (holder?.seq) await recordRelease(tx, now, holder, host)
  change.record('host.added', { host })
  return { domain, isNew: true }
}

/** Gives whether the project had the host. Its row stays, so that the host answers `404` and a label stays reserved. */
export async function removeHost(tx: Queryable, now: number, project: Project, name: string): Promise<boolean> {
  const { count } = await tx`
    update upload.domains set project = null, removed = ${now}, former_owner = ${project.account}
    where name = ${name} and project = ${project.seq}`
  return count > 0
}
