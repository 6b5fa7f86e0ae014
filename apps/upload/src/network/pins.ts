// The rows of pins, and the changes that end a pin. All of them run under the lock on the pin's account.
import { createHash } from 'node:crypto'
import { CID } from 'multiformats/cid'
import type { BudgetCaveat, Meta, PinStatus } from '#protocol'
import type { Connection, Database, Queryable } from '#server'
import { BY_SERVICE, recordEvents } from '../database/events.ts'
import { cancel } from '../database/job-queue.ts'
import { leaveItem } from '../ledger/additions.ts'
import { endUpload } from '../ledger/holdings.ts'
import { withLockedRows } from '../ledger/ledger.ts'
import type { Subject } from '../ledger/load.ts'
import type { Policy } from '../ledger/policy.ts'
import type { Holding, Origin } from '../ledger/rows.ts'
import type { LedgerState } from '../ledger/state.ts'
import { removeFromKey } from '../ledger/trash.ts'

export const FETCH_JOB = 'fetch pin'

/** What the operation that made a pin was allowed. The fetch stores the item under the same terms. */
export interface Requester {
  key: number
  uploader: string
  budgets: readonly BudgetCaveat[]
  maxSize?: number
  origin?: Origin
  /** The identities and the issuers of its path of tokens. Revoking any of them stops the fetch. */
  tokens: string[]
  issuers: string[]
}

export interface PinRow {
  id: string
  account: string
  created: number
  root: string
  name: string | null
  origins: string[]
  meta: Meta | null
  status: PinStatus
  cause: string | null
  size: number
  progressed: number | null
  requester: Requester
  digest: string | null
  madeItem: boolean
  replaced: string | null
}

/** The message is the pin's `cause`. */
export class PinFailed extends Error {}

/** The pin was removed, or has ended, while it was being fetched. */
export class PinGone extends Error {}

export const isUnfinished = ({ status }: PinRow): boolean => status === 'queued' || status === 'pinning'

export const pinColumns = (sql: Queryable) => sql`
  id, account, created, root, name, origins::text, meta::text, status, cause, size, progressed, requester::text,
  encode(digest, 'hex') as digest, made_item as "madeItem", encode(replaced, 'hex') as replaced`

export function parsePin(row: Record<string, unknown>): PinRow {
  const [origins, meta, requester] = [row.origins, row.meta, row.requester].map((text) => JSON.parse(String(text)))
  return { ...row, origins, meta, requester } as PinRow
}

const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/

export async function findPin(sql: Queryable, id: string | undefined, account?: string): Promise<PinRow | undefined> {
  const [row] = id && UUID.test(id) ? await sql`select ${pinColumns(sql)} from upload.pins where id = ${id}` : []
  return row && (account === undefined || row.account === account) ? parsePin(row) : undefined
}

/** The bytes of an unfinished fetch are charged as a pending upload of this digest, which no key lists. */
export const reservationDigest = ({ id }: PinRow): string => createHash('sha256').update(`pin ${id}`).digest('hex')

export const holdingOf = (state: LedgerState, { account }: PinRow, digest: string): Holding =>
  state.find({ account, digest }) as Holding

class StalePin extends Error {}

/**
 * The ledger must be told its rows before it locks them, and a pin names those. So `transact` is given the rows, and
 * a function that reads the pin again under the lock. It is run anew if the pin has come to name others meanwhile.
 */
export async function withRowsOfPin<Out>(
  { sql }: Database,
  { id, account }: { id?: string; account?: string },
  transact: (subjects: Subject[], reload: (tx: Connection) => Promise<PinRow | undefined>) => Promise<Out>,
): Promise<Out> {
  const subjectsOf = (pin: PinRow | undefined): Subject[] =>
    (pin ? [reservationDigest(pin), pin.digest, pin.replaced] : []).flatMap((digest) =>
      pin && digest ? { account: pin.account, digest, budgets: pin.requester.budgets } : [],
    )
  for (;;) {
    const subjects = subjectsOf(await findPin(sql, id, account))
    try {
      return await transact(subjects, async (tx) => {
        const pin = await findPin(tx, id, account)
        if (pin && JSON.stringify(subjectsOf(pin)) !== JSON.stringify(subjects)) throw new StalePin()
        return pin
      })
    } catch (error) {
      if (!(error instanceof StalePin)) throw error
    }
  }
}

export interface PinDeps {
  database: Database
  policy: Policy
  now: () => number
}

/** One transaction of the ledger on an unfinished pin, and on the holding of `digest`. Throws `PinGone`. */
export function changePin<Out>(
  deps: PinDeps,
  { id, account }: PinRow,
  digest: string | undefined,
  work: (state: LedgerState, tx: Connection, pin: PinRow) => Promise<Out>,
): Promise<Out> {
  return withRowsOfPin(deps.database, { id, account }, (subjects, reload) =>
    withLockedRows(deps, [...subjects, { account, digest }], async (state, tx) => {
      const pin = await reload(tx)
      if (!pin || !isUnfinished(pin)) throw new PinGone()
      return work(state, tx, pin)
    }),
  )
}

export const dropSegments = (sql: Queryable, { id }: PinRow, now: number) => sql`
  with dropped as (delete from upload.pin_segments where pin = ${id} returning blob)
  update upload.garbage set due = ${now} where blob in (select blob from dropped)`

/** Frees the quota and the blobs that a fetch has taken. */
export async function freeFetch(state: LedgerState, tx: Connection, pin: PinRow): Promise<void> {
  for (const digest of [reservationDigest(pin), pin.digest]) {
    const holding = digest ? holdingOf(state, pin, digest) : undefined
    const upload = holding?.uploads.get(pin.requester.uploader)
    if (holding && upload) endUpload(state, holding, upload)
  }
  await dropSegments(tx, pin, state.now)
}

/**
 * For an item that a pin made, once `pin` no longer refers to it. It passes to the pins that still do. Without any it
 * goes to the trash, unless someone else has added it since.
 */
export async function releaseItem(
  state: LedgerState,
  tx: Connection,
  pin: PinRow,
  digest: string,
  by: string | number = pin.requester.origin?.by ?? pin.requester.key,
): Promise<void> {
  const { count } = await tx`
    update upload.pins set made_item = made_item or digest is not distinct from decode(${digest}, 'hex')
    where account = ${pin.account} and (digest = decode(${digest}, 'hex') or replaced = decode(${digest}, 'hex'))`
  const holding = holdingOf(state, pin, digest)
  const { item } = holding
  if (count > 0 || !item) return
  const own = item.additions.filter(({ uploader }) => uploader === item.uploader)
  if (own.length < item.additions.length) leaveItem(state, holding, own, by)
  else for (const key of [...item.listings.keys()]) removeFromKey(state, holding, key, by)
}

/** Returns the items that pins made and this one kept, for the caller to release or to hand on. */
export async function deletePin(state: LedgerState, tx: Connection, pin: PinRow): Promise<string[]> {
  if (isUnfinished(pin)) {
    await freeFetch(state, tx, pin)
    await cancel(tx, FETCH_JOB, pin.id)
  }
  await tx`delete from upload.pins where id = ${pin.id}`
  return [pin.replaced, pin.madeItem && pin.digest].filter((digest) => typeof digest === 'string')
}

export function recordPinEvent(
  tx: Connection,
  { now }: LedgerState,
  { account, id, root, name }: PinRow,
  type: `pin.${'added' | 'removed' | 'pinned' | 'failed'}`,
  by = BY_SERVICE,
) {
  return recordEvents(tx, now, { account, type, by, pin: id, root: CID.parse(root), name: name ?? undefined })
}

export function failPin(deps: PinDeps, given: PinRow, cause: string): Promise<void> {
  return changePin(deps, given, undefined, async (state, tx, pin) => {
    await freeFetch(state, tx, pin)
    await tx`
      update upload.pins set status = 'failed', cause = ${cause}, size = 0, digest = null, made_item = false, replaced = null
      where id = ${pin.id}`
    if (pin.replaced) await releaseItem(state, tx, pin, pin.replaced)
    await recordPinEvent(tx, state, pin, 'pin.failed')
  })
}

/** Resolves to false, and changes nothing, unless the account has this content as a public item. */
export function completePin(deps: PinDeps, given: PinRow, digest: string): Promise<boolean> {
  return changePin(deps, given, digest, async (state, tx, pin) => {
    const { item } = holdingOf(state, pin, digest)
    if (!item || item.private) return false
    await freeFetch(state, tx, pin)
    // Another uploader may have stored the same CAR first.
    const madeItem = pin.madeItem && pin.digest === digest && item.uploader === pin.requester.uploader
    await tx`
      update upload.pins set status = 'pinned', cause = null, size = ${item.size}, digest = decode(${digest}, 'hex'),
        made_item = ${madeItem}, replaced = null
      where id = ${pin.id}`
    if (pin.replaced) await releaseItem(state, tx, pin, pin.replaced)
    await recordPinEvent(tx, state, pin, 'pin.pinned')
    return true
  })
}
