// The rows of uploads in parts. One is live while a holding's `parts` names it, and void for good after that.
import { MINUTE, SECOND } from '#protocol'
import { perRow, type Sql } from '#server'
import { newBlobName } from '../../store/blob.ts'
import type { PartedUpload } from '../../store/parts.ts'

export interface PartedRecord extends PartedUpload {
  state: 'open' | 'sealed' | 'dropping'
}

type Target = Pick<PartedUpload, 'account' | 'digest'>

export const LEASE = 15 * SECOND
const RETRY = 10 * SECOND
export const BATCH = 100
/** The `due` of a blob's garbage row while its upload lasts. The ledger strikes the row off if it keeps the blob. */
const NEVER = Number.MAX_SAFE_INTEGER

export class PartedRecords {
  readonly #sql: Sql
  readonly #now: () => number

  constructor(sql: Sql, now: () => number) {
    this.#sql = sql
    this.#now = now
  }

  get #columns() {
    return this.#sql`p.id, p.account, encode(p.digest, 'hex') as digest, p.size, p.part_size as "partSize", p.blob,
      p.handle, p.state`
  }

  get #isLive() {
    return this.#sql`exists (
      select from upload.holdings h where h.digest = p.digest and h.account = p.account and h.parts = p.id ${perRow(this.#sql)})`
  }

  async live(id: string): Promise<PartedRecord | undefined> {
    const [found] = await this.#sql<PartedRecord[]>`
      select ${this.#columns} from upload.parted_uploads p where id = ${id} and ${this.#isLive}`
    return found
  }

  liveOf(targets: Target[]): Promise<PartedRecord[]> {
    const wanted = JSON.stringify(targets.map(({ account, digest }) => ({ account, digest })))
    return this.#sql<PartedRecord[]>`
      select ${this.#columns} from upload.parted_uploads p where id = any(array(
        select (select parts from upload.holdings where digest = decode(t.digest, 'hex') and account = t.account limit 1)
        from json_to_recordset(${wanted}::text::json) t(account uuid, digest text)))`
  }

  /** It is no error if the row is there already. */
  async create({ id, account, digest, size, partSize }: Omit<PartedUpload, 'blob' | 'handle'>): Promise<void> {
    await this.#sql`
      with created as (
        insert into upload.parted_uploads (id, account, digest, size, part_size, blob)
        values (${id}, ${account}, decode(${digest}, 'hex'), ${size}, ${partSize}, ${newBlobName(digest)})
        on conflict (id) do nothing returning blob)
      insert into upload.garbage (blob, due) select blob, ${NEVER}::bigint from created`
  }

  /** False if another was quicker, or the upload is being dropped. */
  async setHandle(id: string, handle: string): Promise<boolean> {
    const { count } = await this.#sql`
      update upload.parted_uploads set handle = ${handle} where id = ${id} and handle is null and state = 'open'`
    return count > 0
  }

  /** From here on a background job sees to it that the upload is checked. */
  async seal(id: string): Promise<void> {
    await this.#sql`update upload.parted_uploads set state = 'sealed' where id = ${id} and state = 'open'`
  }

  /** Live and sealed, and no one is checking them. */
  unchecked(): Promise<PartedRecord[]> {
    return this.#sql<PartedRecord[]>`
      select ${this.#columns} from upload.parted_uploads p
      where state = 'sealed' and due <= ${this.#now()} and ${this.#isLive} order by due limit ${BATCH}`
  }

  /** Takes the lease on the check, or renews it. False if another has it, or the upload is void. */
  async lease(id: string, checker: string): Promise<boolean> {
    const now = this.#now()
    const { count } = await this.#sql`
      update upload.parted_uploads p set checker = ${checker}, due = ${now + LEASE}
      where id = ${id} and ${this.#isLive}
        and (checker is null or checker = ${checker} or due <= ${now})`
    return count > 0
  }

  /** An Add may then take the lease at once; a background job does so after a pause, if the check had failed. */
  async release(id: string, checker: string, failed: boolean): Promise<void> {
    await this.#sql`
      update upload.parted_uploads set checker = null, due = ${failed ? this.#now() + RETRY : 0}
      where id = ${id} and state <> 'dropping' and checker = ${checker}`
  }

  /** Claims void uploads, of one target or of all, for a time in which to drop them. */
  claimVoid(of?: Target): Promise<PartedRecord[]> {
    const [sql, now] = [this.#sql, this.#now()]
    return sql<PartedRecord[]>`
      update upload.parted_uploads p set state = 'dropping', due = ${now + RETRY}
      where id = any(array(
        select id from upload.parted_uploads p
        where (state <> 'dropping' or due <= ${now}) and not ${this.#isLive}
          ${of ? sql`and digest = decode(${of.digest}, 'hex') and account = ${of.account}` : sql``}
        order by due limit ${BATCH} for update skip locked))
      returning ${this.#columns}`
  }

  /**
   * True if the blob has not become content, and now never can. Its garbage row stays for a while, in case a check
   * that is still under way makes the blob once more.
   */
  async condemn(blob: string): Promise<boolean> {
    const { count } = await this.#sql`
      update upload.garbage set doomed = true, due = ${this.#now() + 10 * MINUTE}
      where blob = ${blob} and (due = ${NEVER} or doomed)`
    return count > 0
  }

  async delete(id: string): Promise<void> {
    await this.#sql`delete from upload.parted_uploads where id = ${id}`
  }
}
