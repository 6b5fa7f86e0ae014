// The rows of uploads in parts. One is pending while the ledger names its ID, and has ended permanently after that.
import type { Sql } from '#server'
import { hasLiveParts } from '../ledger/uploads.ts'
import { newBlobName } from '../store/blob.ts'
import type { PartedUpload } from '../store/parts.ts'

/** The `due` of a blob's row in `garbage` for as long as its upload lasts. */
const NEVER = Number.MAX_SAFE_INTEGER

export class PartsTable {
  readonly #sql: Sql

  constructor(sql: Sql) {
    this.#sql = sql
  }

  get #select() {
    return this.#sql`
      select id, account, encode(digest, 'hex') as digest, size, part_size as "partSize", blob, handle
      from upload.parted_uploads p`
  }

  get #isPending() {
    const sql = this.#sql
    return hasLiveParts(sql, sql`p.digest`, sql`p.account`, sql`p.id`)
  }

  async pending(id: string): Promise<PartedUpload | undefined> {
    const [found] = await this.#sql<PartedUpload[]>`${this.#select} where id = ${id} and ${this.#isPending}`
    return found
  }

  /** Those of one digest, or of all. The order is random, so that one that cannot be aborted does not block the rest. */
  ended(limit: number, digest?: string): Promise<PartedUpload[]> {
    const sql = this.#sql
    const ofDigest = digest ? sql`and digest = decode(${digest}, 'hex')` : sql``
    return sql<
      PartedUpload[]
    >`${this.#select} where not ${this.#isPending} ${ofDigest} order by random() limit ${limit}`
  }

  /** Does nothing if the row exists. */
  async insert({ id, account, digest, size, partSize }: Omit<PartedUpload, 'blob' | 'handle'>): Promise<void> {
    await this.#sql`
      with created as (
        insert into upload.parted_uploads (id, account, digest, size, part_size, blob)
        values (${id}, ${account}, decode(${digest}, 'hex'), ${size}, ${partSize}, ${newBlobName(digest)})
        on conflict (id) do nothing returning blob)
      insert into upload.garbage (blob, due) select blob, ${NEVER}::bigint from created`
  }

  /** False if the upload has a handle already, or has ended. */
  async setHandle(id: string, handle: string): Promise<boolean> {
    const { count } = await this.#sql`
      update upload.parted_uploads p set handle = ${handle} where id = ${id} and handle is null and ${this.#isPending}`
    return count > 0
  }

  /** Prevents a later commit of the blob, and has it deleted at `due`. False if it has become content already. */
  async markBlobForDeletion({ blob }: PartedUpload, due: number): Promise<boolean> {
    const { count } = await this.#sql`
      update upload.garbage set doomed = true, due = ${due} where blob = ${blob} and (due = ${NEVER} or doomed)`
    return count > 0
  }

  async delete(id: string): Promise<void> {
    await this.#sql`delete from upload.parted_uploads where id = ${id}`
  }
}
