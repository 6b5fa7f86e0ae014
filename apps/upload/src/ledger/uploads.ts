// What the upload lifecycle asks of the ledger: look up a pending upload, commit its bytes, or let it expire.
import { HOUR, LIMITS, MINUTE, SECOND } from '#protocol'
import { batched, type Database, perRow, type Sql } from '#server'
import { arrive } from './arrive.ts'
import type { Ledger } from './ledger.ts'
import { PENDING_LIFETIME, type Policy, quotaOf } from './policy.ts'
import type { Entry } from './rows.ts'
import { entryId, type LedgerState } from './state.ts'

/** Names a pending upload by `upload` or by `parts`. Only URLs that were signed before version 0.3 have neither. */
export interface UploadRef {
  account: string
  digest: string
  upload?: string
  parts?: string | null
  /** Whether such an old URL was signed for a private Add. */
  private?: boolean
}

export interface PendingUpload {
  account: string
  digest: string
  /** Its ID, which is never reused. */
  upload: string
  /** The reserved bytes. Null if the Add stated no size. */
  size: number | null
  private: boolean
  /** The ID of its upload in parts, while one is under way. */
  parts: string | null
}

export interface UploadStatus {
  /** Absent once the upload has been committed, abandoned or removed, or has expired. */
  pending?: PendingUpload
  /** Whether the account holds the content, undamaged. */
  stored: boolean
  /** Whether the operator has blocked the account or the content. */
  blocked: boolean
  /** The most bytes that a commit could accept at present. */
  fits: number
  quota: number
}

/**
 * - `stored`: the blob is now the content. After every other outcome the caller deletes the blob.
 * - `already-stored`: the account holds the content, in another blob.
 * - `overflow`: the bytes exceed the quota or a budget.
 * - `unwanted`: no upload waits for these bytes, and the account does not hold them.
 */
export type CommitOutcome = 'stored' | 'already-stored' | 'overflow' | 'unwanted'

/** The delay after an Add until a background job first checks whether its bytes have arrived. */
export const FIRST_POLL_DELAY = 5 * SECOND
const LOOKUP_BATCH = 256

type Fragment = ReturnType<Sql>

/** SQL: whether the upload with this digest (`bytea`) and ID (`uuid`) is pending. */
export const isPendingUpload = (sql: Sql, digest: Fragment, upload: Fragment) =>
  sql`exists (select from upload.holdings h where h.digest = ${digest} and h.upload = ${upload} ${perRow(sql)})`

/** SQL: whether a pending upload of this digest (`bytea`) and account still uses the upload in parts with this ID. */
export const hasLiveParts = (sql: Sql, digest: Fragment, account: Fragment, parts: Fragment) =>
  sql`exists (
    select from upload.holdings h where h.digest = ${digest} and h.account = ${account} and h.parts = ${parts} ${perRow(sql)})`

function matches(upload: { upload: string | null; parts: string | null }, ref: UploadRef): boolean {
  if (!upload.upload) return false
  return ref.upload ? upload.upload === ref.upload : !ref.parts || upload.parts === ref.parts
}

function find(state: LedgerState, ref: UploadRef): Entry | undefined {
  const entry = state.entries.get(entryId(ref.account, ref.digest))
  return entry && matches(entry, ref) ? entry : undefined
}

export interface UploadLedgerDeps {
  database: Database
  ledger: Ledger
  policy: Policy
  now: () => number
}

export class UploadLedger {
  readonly #deps: UploadLedgerDeps
  /** Takes no lock, so it serves only to refuse early: `commit` decides. `undefined` if the account was deleted. */
  readonly lookup: (ref: UploadRef) => Promise<UploadStatus | undefined>

  constructor(deps: UploadLedgerDeps) {
    this.#deps = deps
    this.lookup = batched(
      (refs: UploadRef[]) => this.#lookup(refs),
      () => 1,
      LOOKUP_BATCH,
    )
  }

  async #lookup(refs: UploadRef[]): Promise<(UploadStatus | undefined)[]> {
    const { sql } = this.#deps.database
    const wanted = JSON.stringify(refs.map(({ account, digest }, at) => ({ at, account, digest })))
    type Row = Omit<PendingUpload, 'upload'> & { upload: string | null; at: number; identity: string }
    const rows = await sql<(Row & { quota: number | null; taken: number; blocked: boolean })[]>`
      select t.*, a.identity, a.quota, a.used + a.reserved as taken, h.size, h.upload, h.parts, h.private,
        a.blocked or exists (select from upload.blocked_contents where digest = decode(t.digest, 'hex') ${perRow(sql)}) as blocked
      from json_to_recordset(${wanted}::text::json) t(at integer, account uuid, digest text)
      cross join lateral (select * from upload.accounts where id = t.account limit 1) a
      left join lateral (
        select * from upload.holdings where digest = decode(t.digest, 'hex') and account = t.account limit 1) h on true`
    const found: (UploadStatus | undefined)[] = refs.map(() => undefined)
    for (const row of rows) {
      const { at, account, digest, upload, size, parts, blocked } = row
      const quota = quotaOf(row, this.#deps.policy)
      const fits = Math.min(Math.max(0, quota - row.taken) + (size ?? 0), LIMITS.contentBytes)
      const isPending = upload && matches(row, refs[at] as UploadRef)
      const pending = isPending ? { account, digest, upload, size, parts, private: row.private } : undefined
      found[at] = { pending, stored: !upload && size !== null, blocked, fits, quota }
    }
    return found
  }

  /** The pending uploads of these contents: those of `uploader` if one is given, else all of the account. */
  pendingOf(targets: { account: string; digest: string; uploader?: string }[]): Promise<PendingUpload[]> {
    const { sql } = this.#deps.database
    const wanted = JSON.stringify(targets.map(({ account, digest }) => ({ account, digest })))
    return sql<PendingUpload[]>`
      select distinct t.account, t.digest, h.upload, h.size, h.private, h.parts
      from json_to_recordset(${wanted}::text::json) t(account uuid, digest text), lateral (
        select * from upload.holdings
        where digest = decode(t.digest, 'hex') and account = t.account and upload is not null ${perRow(sql)}) h`
  }

  /** Records verified bytes. `blob` must be listed in `garbage`, from where `stored` takes it. */
  commit(ref: UploadRef, size: number, blob: string): Promise<CommitOutcome> {
    return this.#change(ref, (state) => {
      const outcome = find(state, ref) ? arrive(state, ref, size, blob) : 'spare'
      if (outcome !== 'spare') return outcome === 'kept' ? 'stored' : outcome
      return state.entries.get(entryId(ref.account, ref.digest))?.upload === null ? 'already-stored' : 'unwanted'
    })
  }

  /** Records that `size` bytes arrived and did not fit, so that the next Add can report it. */
  recordOverflow(ref: UploadRef, size: number): Promise<void> {
    return this.#change(ref, (state) => {
      const upload = find(state, ref)
      if (upload) state.touch(Object.assign(upload, { overflow: size }))
    })
  }

  /** Voids the parts named by `ref.parts`, if they are still in use. The next Add lists every part again. */
  restartParts(ref: UploadRef & { parts: string }): Promise<void> {
    return this.#change(ref, (state) => {
      const upload = find(state, ref)
      if (upload?.parts === ref.parts) state.restartParts(upload)
    })
  }

  /** Claims the uploads that are due to be polled or to expire. If this replica dies, they become due again. */
  claimDue(limit: number): Promise<(PendingUpload & { expired: boolean })[]> {
    const now = this.#deps.now()
    // Each poll waits half the age of the Add, up to an hour.
    return this.#deps.database.sql`
      with claimed as (
        update upload.holdings
        set due = case when lapses <= ${now} then ${now + MINUTE}::bigint
          else least(lapses, ${now} + least(${HOUR}, greatest(${FIRST_POLL_DELAY}, (${now + PENDING_LIFETIME} - lapses) / 2))) end
        where ctid = any(array(
          select ctid from upload.holdings where due <= ${now} order by due limit ${limit} for update skip locked))
        returning *)
      select distinct account, encode(digest, 'hex') as digest, upload, size, private, parts, lapses <= ${now} as expired
      from claimed`
  }

  /** Frees the reservations of those that have not been committed or renewed since they were claimed. */
  async expire(refs: UploadRef[]): Promise<void> {
    const expire = (state: LedgerState, ref: UploadRef): void => {
      const upload = find(state, ref)
      if (upload?.lapses && upload.lapses <= state.now) state.releaseAll(upload)
    }
    await this.#deps.ledger(refs.map((ref) => ({ subject: ref, apply: (state) => expire(state, ref) })))
  }

  async #change<Outcome>(subject: UploadRef, apply: (state: LedgerState) => Outcome): Promise<Outcome> {
    const [outcome] = await this.#deps.ledger([{ subject, apply }])
    return outcome as Outcome
  }
}
