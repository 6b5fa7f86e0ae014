// What the upload lifecycle asks of the ledger: look up a pending upload, commit its bytes, or let it expire.
import type { Fragment } from 'postgres'
import { HOUR, LIMITS, MINUTE, SECOND } from '#protocol'
import { batched, type Database, perRow, type Sql } from '#server'
import { type CommitOutcome, commitUpload } from './commit.ts'
import { endUpload } from './holdings.ts'
import { changeHolding, type Ledger } from './ledger.ts'
import { PENDING_LIFETIME, type Policy, quotaOf } from './policy.ts'
import type { Holding, Target, Upload } from './rows.ts'
import type { LedgerState } from './state.ts'

export type { CommitOutcome }

/** Names a pending upload by `upload` or by `parts`. Only URLs that were signed before version 0.3 have neither. */
export interface UploadRef {
  account: string
  digest: string
  upload?: string
  parts?: string | null
  /** Whether such an old URL was signed for a private Add. */
  private?: boolean
  uploader?: string
}

export interface PendingUpload {
  account: string
  digest: string
  /** Its ID, which is never reused. */
  upload: string
  uploader: string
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

/** The delay after an Add until a background job first checks whether its bytes have arrived. */
export const FIRST_POLL_DELAY = 5 * SECOND
const LOOKUP_BATCH = 256

/** SQL: whether the upload with this digest (`bytea`) and ID (`uuid`) is pending. */
export const isPendingUpload = (sql: Sql, digest: Fragment, upload: Fragment) =>
  sql`exists (select from upload.holdings h where h.digest = ${digest} and h.upload = ${upload} ${perRow(sql)})`

/** SQL: whether a pending upload of this digest (`bytea`) and account still uses the upload in parts with this ID. */
export const hasLiveParts = (sql: Sql, digest: Fragment, account: Fragment, parts: Fragment) =>
  sql`exists (
    select from upload.holdings h where h.digest = ${digest} and h.account = ${account} and h.parts = ${parts} ${perRow(sql)})`

function matches(ref: UploadRef, id: string, upload: Pick<Upload, 'parts' | 'private'>): boolean {
  if (ref.parts && ref.parts !== upload.parts) return false
  return ref.upload ? ref.upload === id : Boolean(ref.parts) || upload.private || !ref.private
}

/** An old URL that names no upload is for the earliest one. */
function find({ uploads }: Holding, ref: UploadRef): Upload | undefined {
  const opened = ({ listings }: Upload): number =>
    Math.min(...Array.from(listings.values(), ({ seq }) => seq ?? Number.MAX_SAFE_INTEGER))
  return [...uploads.values()]
    .filter((upload) => matches(ref, upload.id, upload))
    .sort((a, b) => opened(a) - opened(b))[0]
}

interface StatusRow extends Target {
  identity: string
  quota: number | null
  taken: number
  blocked: boolean
  damaged: boolean
  /** JSON: the account's rows of the content. That of an item has no `upload`. */
  rows: string | null
}

function statusOf(ref: UploadRef, row: StatusRow, policy: Policy): UploadStatus {
  const { account, digest, blocked } = row
  const rows = JSON.parse(row.rows ?? '[]') as Omit<PendingUpload, keyof Target>[]
  const upload = rows.find((each) => each.upload && matches(ref, each.upload, each))
  const isHeld = rows.some((each) => !each.upload)
  const quota = quotaOf(row, policy)
  const largest = Math.max(0, ...rows.map(({ size }) => size ?? 0))
  const fits = Math.min(
    isHeld ? Math.max(quota, largest) : Math.max(0, quota - row.taken) + largest,
    LIMITS.contentBytes,
  )
  return { pending: upload && { ...upload, account, digest }, stored: isHeld && !row.damaged, blocked, fits, quota }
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
    const rows = await sql<(StatusRow & { at: number })[]>`
      select t.*, a.identity, a.quota, a.used + a.reserved as taken,
        a.blocked or exists (select from upload.blocked_contents where digest = decode(t.digest, 'hex') ${perRow(sql)}) as blocked,
        (select damaged from upload.contents where digest = decode(t.digest, 'hex')) is true as damaged,
        (select json_agg(json_build_object('upload', upload, 'uploader', uploader, 'size', size, 'private', private, 'parts', parts) order by seq)::text
          from upload.holdings where digest = decode(t.digest, 'hex') and account = t.account) as rows
      from json_to_recordset(${wanted}::text::json) t(at integer, account uuid, digest text)
      cross join lateral (select * from upload.accounts where id = t.account limit 1) a`
    const found = new Map(rows.map((row) => [row.at, row]))
    return refs.map((ref, at) => {
      const row = found.get(at)
      return row && statusOf(ref, row, this.#deps.policy)
    })
  }

  /** The pending uploads of these contents: those of `uploader` if one is given, else all of the account. */
  pendingOf(targets: { account: string; digest: string; uploader?: string }[]): Promise<PendingUpload[]> {
    const { sql } = this.#deps.database
    const wanted = JSON.stringify(targets.map(({ account, digest, uploader }) => ({ account, digest, uploader })))
    return sql<PendingUpload[]>`
      select distinct t.account, t.digest, h.upload, h.uploader, h.size, h.private, h.parts
      from json_to_recordset(${wanted}::text::json) t(account uuid, digest text, uploader text), lateral (
        select * from upload.holdings
        where digest = decode(t.digest, 'hex') and account = t.account and upload is not null
          and uploader = coalesce(t.uploader, uploader) ${perRow(sql)}) h`
  }

  /** Records verified bytes. `blob` must be listed in `garbage`, from where `stored` takes it. */
  async commit(ref: UploadRef, size: number, blob: string): Promise<CommitOutcome> {
    const commit = (state: LedgerState, holding: Holding) =>
      commitUpload(state, holding, find(holding, ref), { size, blob })
    return (await changeHolding(this.#deps.ledger, ref, commit)) ?? 'unwanted'
  }

  /** Records that `size` bytes arrived and did not fit, so that the next Add can report it. */
  recordOverflow(ref: UploadRef, size: number): Promise<void> {
    return changeHolding(this.#deps.ledger, ref, (state, holding) => {
      const upload = find(holding, ref)
      if (upload) state.update(holding, () => Object.assign(upload, { overflow: size }))
    })
  }

  /** Voids the parts named by `ref.parts`, if they are still in use. Starting over counts as new URLs do. */
  restartParts(ref: UploadRef & { parts: string }): Promise<void> {
    return changeHolding(this.#deps.ledger, ref, (state, holding) => {
      const upload = find(holding, ref)
      if (!upload) return
      state.update(holding, () => Object.assign(upload, { parts: null }))
      state.countUrlBytes(holding.account, upload.size ?? 0)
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
      select distinct account, encode(digest, 'hex') as digest, upload, uploader, size, private, parts, lapses <= ${now} as expired
      from claimed`
  }

  /** Frees the reservations of those that have not been committed or renewed since they were claimed. */
  async expire(refs: UploadRef[]): Promise<void> {
    const expire = (state: LedgerState, ref: UploadRef): void => {
      const holding = state.find(ref)
      const upload = holding && find(holding, ref)
      if (upload && upload.expires <= state.now) endUpload(state, holding, upload)
    }
    await this.#deps.ledger(refs.map((ref) => ({ subject: ref, apply: (state) => expire(state, ref) })))
  }
}
