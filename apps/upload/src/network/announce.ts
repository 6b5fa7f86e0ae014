// The background job that announces public roots and IPNS records in the DHT, and renews them.
import { createHash } from 'node:crypto'
import { base36 } from 'multiformats/bases/base36'
import { CID } from 'multiformats/cid'
import pLimit from 'p-limit'
import { BlockUnavailable, isInline } from '#dag'
import { HOUR, MINUTE, SECOND } from '#protocol'
import { type Database, type Job, type Log, listOf, perRow } from '#server'
import { hasPublicHolder } from '../database/deletions.ts'
import type { BlockIndex } from '../index/block-index.ts'
import type { Dht } from './peers.ts'

export interface AnnounceDeps {
  database: Database
  index: BlockIndex
  log: Log
  now: () => number
  dht: Dht
  /** What is given out. If there are none, only IPNS records are published. */
  addresses: string[]
  /** A project's signed IPNS record, unless it is not public. */
  sites: { record(project: string): Promise<Uint8Array | undefined> }
}

type Kind = 'item' | 'project'
/** Each with the multihash of its root, or with null if it could not be announced now. Those left out are not public. */
type Outcomes = Map<string, Uint8Array | null>

/** Peers keep a record for 48 hours. These are Kubo's intervals. */
export const RENEWAL = { item: 22 * HOUR, project: 4 * HOUR }
const BATCH = { item: 1000, project: 32 }
/** After a crash or a failure, a row is due again within this time. */
const [LEASE, RETRY] = [30 * MINUTE, MINUTE]
const SLOTS = 256

/**
 * The interval is divided into slots, and a root is renewed in the slot of its place in the DHT. So the work is spread
 * evenly, and the roots of one batch lie close together and share their lookups.
 */
export function nextRenewal(multihash: Uint8Array, now: number, interval: number): number {
  const slot = createHash('sha256').update(multihash).digest().readUInt8()
  const offset = Math.floor((slot * interval) / SLOTS)
  return now + interval - ((now - offset) % interval)
}

/** Those of the roots that anyone may read now. This is the same lookup that serves them. */
async function publicRoots({ index }: AnnounceDeps, rows: { subject: string; root: Buffer | null }[]) {
  const source = index.sources.public()
  const roots = new Map<string, Uint8Array>()
  async function check({ subject, root }: (typeof rows)[number]): Promise<void> {
    if (!root) return
    const cid = CID.decode(new Uint8Array(root))
    await source.size(cid).then(
      () => roots.set(subject, cid.multihash.bytes),
      (error) => error instanceof BlockUnavailable || Promise.reject(error),
    )
  }
  await pLimit(100).map(rows, check)
  return roots
}

/** An identity CID needs no provider. */
const needsProvider = (root: Buffer | null): boolean => !root || !isInline(CID.decode(new Uint8Array(root)))

async function announceItems(deps: AnnounceDeps, digests: string[], signal: AbortSignal): Promise<Outcomes> {
  const { sql } = deps.database
  const found = await sql<{ subject: string; root: Buffer | null }[]>`
    select subject, c.root from unnest(${listOf(digests)}::text::text[]) subject
      left join lateral (select root, true as indexed from upload.cars where digest = decode(subject, 'hex') ${perRow(sql)}) c on true
    where ${hasPublicHolder(sql, sql`decode(subject, 'hex')`)} and (c.root is not null or indexed is null)`
  const rows = found.filter(({ root }) => needsProvider(root))
  const roots = await publicRoots(deps, rows)
  const missed = await deps.dht.provide([...roots.values()], signal)
  return new Map(
    rows.map(({ subject }) => {
      const root = roots.get(subject)
      return [subject, root && !missed.has(root) ? root : null]
    }),
  )
}

async function announceProjects(deps: AnnounceDeps, ids: string[], signal: AbortSignal): Promise<Outcomes> {
  const { database, dht, addresses } = deps
  const rows = await database.sql<{ subject: string; root: Buffer }[]>`
    select id as subject, root from upload.projects p
      join upload.project_versions v on v.project = p.seq and v.version = p.current
    where id = any(${listOf(ids)}::text::text[]) and not private and p.removed is null`
  const roots = await publicRoots(deps, rows)
  const missed = addresses.length > 0 ? await dht.provide([...roots.values()], signal) : new Set()
  const outcomes = await pLimit(8).map(rows, async ({ subject }): Promise<[string, Uint8Array | null]> => {
    const root = roots.get(subject)
    const record = root && (await deps.sites.record(subject))
    const isTaken = root && record && (await dht.publish(CID.parse(subject, base36), record, signal))
    return [subject, isTaken && !missed.has(root) ? root : null]
  })
  return new Map(outcomes)
}

export function announceJobs(deps: AnnounceDeps): Job[] {
  const { database, dht, now } = deps
  const { sql } = database
  const addresses = createHash('sha256').update(deps.addresses.toSorted().join()).digest('hex').slice(0, 16)

  /** Adds what became public while the DHT was off, and renews what was announced with other addresses. */
  async function catchUp(kind: Kind): Promise<void> {
    const publicRows =
      kind === 'project'
        ? sql`select id, 1 from upload.projects where not private and removed is null and current is not null`
        : sql`select encode(digest, 'hex'), 1 + get_byte(sha256(coalesce(multihash, '')), 0) from upload.contents
            left join (select digest, '\\x1220'::bytea || substr(root, length(root) - 31) as multihash from upload.cars) c
            using (digest) where holders > private_holders`
    await sql`
      insert into upload.announcements as a (kind, subject, due) select ${kind}, * from (${publicRows}) p order by 2
      on conflict (kind, subject) do update set due = least(a.due, excluded.due)
      where a.addresses is distinct from ${addresses}`
  }

  async function announceDue(kind: Kind, signal: AbortSignal): Promise<boolean> {
    const lease = now() + LEASE
    const due = await sql<{ subject: string }[]>`
      update upload.announcements set due = ${lease} where kind = ${kind} and subject = any(array(
        select subject from upload.announcements where kind = ${kind} and due <= ${now()}
        order by due limit ${BATCH[kind]} for update skip locked))
      returning subject`
    if (due.length === 0) return false
    const subjects = due.map(({ subject }) => subject)
    // If this run fails, all of them are retried.
    let outcomes: Outcomes = new Map(subjects.map((subject) => [subject, null]))
    try {
      outcomes = await (kind === 'item' ? announceItems : announceProjects)(deps, subjects, signal)
    } finally {
      const rows = subjects.map((subject) => {
        const root = outcomes.get(subject)
        if (root) return { subject, due: nextRenewal(root, now(), RENEWAL[kind]), announced: now() }
        return { subject, due: root === null ? now() + RETRY : null }
      })
      // A row that has changed since it was claimed is due again, and is left alone.
      await sql`
        with t as (
          select * from json_to_recordset(${JSON.stringify(rows)}::text::json) t(subject text, due bigint, announced bigint)
        ), gone as (
          delete from upload.announcements a using t
          where kind = ${kind} and a.subject = t.subject and a.due = ${lease} and t.due is null)
        update upload.announcements a set due = t.due, announced = coalesce(t.announced, a.announced),
          addresses = case when t.announced is null then a.addresses else ${addresses} end
        from t where kind = ${kind} and a.subject = t.subject and a.due = ${lease} and t.due is not null`
    }
    return true
  }

  function jobFor(kind: Kind): Job {
    let nextCatchUp = 0
    async function run(signal: AbortSignal): Promise<boolean> {
      if (!dht.isJoined) return false
      if (now() >= nextCatchUp) {
        await catchUp(kind)
        nextCatchUp = now() + RENEWAL[kind]
      }
      return announceDue(kind, signal)
    }
    return { name: `announce ${kind}s`, interval: SECOND, run }
  }
  return deps.addresses.length > 0 ? [jobFor('project'), jobFor('item')] : [jobFor('project')]
}
