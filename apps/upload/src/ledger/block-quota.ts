// The quota on indexed blocks. Each holding is charged for all blocks of its CAR, whoever else holds that CAR, so that
// the quota tells no account what another has.
import { MINUTE } from '#protocol'
import {
  byIndex,
  type Connection,
  type Database,
  type Fragment,
  limitTransaction,
  listOf,
  retryTransaction,
  type Sql,
} from '#server'
import { type Policy, quotaOf } from './policy.ts'

export interface ChargeRequest {
  account: string
  digest: string
  /** The number of blocks, if the CAR has just been scanned. The holding may then still be pending. */
  blocks?: number
  /** Ends a retained charge now, to make its quota available. */
  evict?: boolean
}

export interface ChargeResult {
  /**
   * `uncounted`: the CAR must be scanned first. `over-quota`: it would fit if the account had less; `too-large`: it
   * would not. `released`: a charge has just ended. `not-held`: there is nothing to charge.
   */
  status: 'charged' | 'uncounted' | 'over-quota' | 'too-large' | 'released' | 'not-held'
  isStored: boolean
  /** Whether the index had all rows of the CAR when the transaction began. */
  isIndexed: boolean
}

/** A row of `charges`. */
interface Charge {
  state: 'paid' | 'retained' | 'refused'
  blocks: number
  endsAt: number | null
}

/** All that decides the charge of one holding. */
interface Holding {
  account: string
  digest: string
  /** Null if the account neither has the CAR nor is uploading it. */
  isStored: boolean | null
  car: { blocks: number; complete: boolean } | null
  charge: Charge | null
}

interface Usage {
  account: string
  identity: string | null
  quota: number | null
  /** Its charges, and the rows that it was last charged for and that are not deleted yet. */
  used: number
}

export interface BlockQuotaDeps {
  database: Database
  policy: Policy
  now: () => number
}

/** How long the charge of an upload waits for the ledger's commit, which a crash may have prevented. */
const UPLOAD_TIMEOUT = 30 * MINUTE
/** How long a charge outlasts its holding at most, so that a Restore need not scan the CAR again. */
const MAX_RETENTION = 10 * MINUTE
const LOCKS = { account: 0x63610001, digest: 0x63610002, staleRows: 0x63610003 }

/** One block for each KiB of the quota. An account that has been deleted has no identity. */
export const blockQuotaOf = ({ identity, quota }: Pick<Usage, 'identity' | 'quota'>, policy: Policy): number =>
  identity === null ? 0 : Math.floor(quotaOf({ identity, quota }, policy) / 1024)

/** Advisory locks, as the rows may not exist yet. They are taken in the order of `LOCKS`, and then of their keys. */
export function advisoryLock(sql: Sql | Connection, kind: keyof typeof LOCKS, ids: string[]) {
  const keys = [...new Set(ids.map((id) => Number.parseInt(id.slice(0, 8), 16) | 0))].sort((a, b) => a - b)
  return sql`select pg_advisory_xact_lock(${LOCKS[kind]}::int, key) from unnest(${listOf(keys)}::text::int[]) key`
}

const idOf = ({ account, digest }: ChargeRequest | Holding): string => `${account} ${digest}`
const chargedBlocks = (charge: Charge | null): number => (charge && charge.state !== 'refused' ? charge.blocks : 0)

/**
 * Brings the charges of these holdings up to date in one transaction, and is idempotent. The statements that `alsoWrite`
 * gives are committed with it. Holdings are not locked: one that changes meanwhile gets a row in `holding_changes`.
 */
export function updateCharges(
  { database, policy, now }: BlockQuotaDeps,
  requests: ChargeRequest[],
  alsoWrite: (tx: Connection, results: ChargeResult[]) => Fragment[],
): Promise<ChargeResult[]> {
  const retention = Math.min(policy.gracePeriod, MAX_RETENTION)
  return retryTransaction(database, async (tx) => {
    const { holdings, usages } = await lockAndLoad(tx, requests)
    const changes = new Map<string, number>()
    const results = requests.map((request): ChargeResult => {
      const [holding, usage] = [holdings.get(idOf(request)) as Holding, usages.get(request.account) as Usage]
      const before = chargedBlocks(holding.charge)
      const isWanted = holding.isStored || (holding.isStored === false && request.blocks !== undefined)
      const status = isWanted
        ? charge(holding, request, usage.used, blockQuotaOf(usage, policy), now())
        : release(holding, request, retention, now())
      const change = chargedBlocks(holding.charge) - before
      changes.set(request.account, (changes.get(request.account) ?? 0) + change)
      // Released blocks become available only once their rows have been deleted.
      usage.used += Math.max(0, change)
      return { status, isStored: holding.isStored === true, isIndexed: holding.car?.complete === true }
    })
    await tx.batch([...save(tx, [...holdings.values()], changes), ...alsoWrite(tx, results), tx`commit`])
    return results
  })
}

function charge(holding: Holding, request: ChargeRequest, used: number, quota: number, now: number) {
  const blocks = request.blocks ?? holding.car?.blocks
  const isPaid = holding.charge !== null && holding.charge.state !== 'refused'
  const endsAt = holding.isStored ? null : now + UPLOAD_TIMEOUT
  if (blocks === undefined) {
    holding.charge = isPaid ? { state: 'paid', blocks: chargedBlocks(holding.charge), endsAt } : null
    return 'uncounted'
  }
  const fits = isPaid || blocks === 0 || used + blocks <= quota
  holding.charge = { state: fits ? 'paid' : 'refused', blocks, endsAt }
  return fits ? 'charged' : blocks <= quota ? 'over-quota' : 'too-large'
}

function release(holding: Holding, request: ChargeRequest, retention: number, now: number) {
  if (!holding.charge) return 'not-held'
  const { state, blocks, endsAt } = holding.charge
  const hasEnded = endsAt !== null && endsAt <= now
  const awaitsCommit = holding.isStored === false && state === 'paid' && endsAt !== null
  if (state === 'refused' || hasEnded || (request.evict && !awaitsCommit)) {
    holding.charge = null
    return state === 'refused' ? 'not-held' : 'released'
  }
  if (state === 'paid' && !awaitsCommit) holding.charge = { state: 'retained', blocks, endsAt: now + retention }
  return 'not-held'
}

async function lockAndLoad(tx: Connection, requests: ChargeRequest[]) {
  const [accounts, digests] = [requests.map(({ account }) => account), requests.map(({ digest }) => digest)]
  const [, , , , , [{ found }], usages] = await tx.batch([
    tx`begin isolation level read committed`,
    limitTransaction(tx),
    byIndex(tx),
    advisoryLock(tx, 'account', accounts),
    advisoryLock(tx, 'digest', digests),
    tx<[{ found: string }]>`
      select json_agg(holding)::text as found from (
        select w.account, hex as digest,
          (select bool_or(upload is null) from upload.holdings where digest = w.digest and account = w.account) as "isStored",
          (select to_json(c) from (select blocks, complete from upload.cars where digest = w.digest for update) c) as car,
          (select json_build_object('state', state, 'blocks', blocks, 'endsAt', ends_at)
            from upload.charges where digest = w.digest and account = w.account) as charge
        from (
          select distinct hex, decode(hex, 'hex') as digest, account
          from unnest(${listOf(digests)}::text::text[], ${listOf(accounts)}::text::uuid[]) t(hex, account)) w) holding`,
    tx<Usage[]>`
      select account, identity, quota, (coalesce((select blocks from upload.block_usage where account = w.account), 0)
        + (select coalesce(sum(blocks), 0) from upload.stale_blocks where account = w.account))::bigint as used
      from unnest(${listOf(new Set(accounts))}::text::uuid[]) w(account) left join upload.accounts on id = account`,
  ])
  return {
    holdings: new Map((JSON.parse(found) as Holding[]).map((holding) => [idOf(holding), holding])),
    usages: new Map(usages.map((usage) => [usage.account, usage])),
  }
}

function save(tx: Connection, holdings: Holding[], changes: Map<string, number>): Fragment[] {
  const charges = holdings.map(({ account, digest, charge }) => ({ account, digest, ...charge }))
  const usage = [...changes].filter(([, change]) => change !== 0).map(([account, change]) => ({ account, change }))
  const write = tx`
    with charge as (
      select decode(digest, 'hex') as digest, account, state, blocks, "endsAt"
      from json_to_recordset(${JSON.stringify(charges)}::text::json)
        t(digest text, account uuid, state text, blocks bigint, "endsAt" bigint)
    ), ended as (
      delete from upload.charges g using charge t where t.state is null and g.digest = t.digest and g.account = t.account
    ), kept as (
      insert into upload.charges as g (digest, account, state, blocks, ends_at) select * from charge where state is not null
      on conflict (digest, account) do update set state = excluded.state, blocks = excluded.blocks, ends_at = excluded.ends_at
      where g is distinct from excluded)
    insert into upload.block_usage as u (account, blocks)
    select * from json_to_recordset(${JSON.stringify(usage)}::text::json) t(account uuid, change bigint)
    on conflict (account) do update set blocks = u.blocks + excluded.blocks`
  const lowered = usage.filter(({ change }) => change < 0).map(({ account }) => account)
  if (lowered.length === 0) return [write]
  return [
    write,
    tx`delete from upload.block_usage where account = any(${listOf(lowered)}::text::uuid[]) and blocks = 0`,
  ]
}
