// The steps that all bytes take, whichever way they arrive. An Add opens an upload, and the store receives its bytes. Then:
//   verify  hashes the blob while the store writes it, and indexes its blocks on the way;
//   commit  has the ledger make the blob the content;
//   abort   deletes a blob that has not become content.
// A blob is listed in `garbage` before it is written, and the commit takes it off that list, so a crash leaks nothing.
import { DAY, MINUTE } from '#protocol'
import { batched, type Database } from '#server'
import type { BlockIndex } from '../index/block-index.ts'
import type { CommitOutcome, UploadLedger, UploadRef } from '../ledger/uploads.ts'
import { type ByteSink, newBlobName } from '../store/blob.ts'
import type { Hasher } from '../store/hasher.ts'
import type { BlobStore } from '../store/store.ts'

/** `mismatch`: the bytes do not have the digest. */
export type Outcome = CommitOutcome | 'mismatch'

export interface Source {
  /** The size that is expected. It only decides how the bytes are hashed. */
  size: number
  /** Has the store write the blob, durably and so that it can no longer change, and pass all its bytes to the sink. */
  write(blob: string, sink: ByteSink): Promise<void>
  /** For bytes that are written before their Add: opens the upload once they are verified, unless they are unwanted. */
  open?(): Promise<UploadRef | undefined>
}

/** What becomes of an upload's bytes: an item, or one of a project's packs. */
export interface Intake {
  /** The SHA-256 that they must have. */
  digest: string
  scan(expectedSize: number): Scan
}

export interface Scan {
  hasher: Hasher
  /** Once the digest is right. */
  commit(upload: UploadRef, size: number, blob: string): Promise<CommitOutcome>
}

export interface LifecycleDeps {
  database: Database
  uploadLedger: UploadLedger
  store: BlobStore
  index: BlockIndex
  /** The intake of an upload that is to become something other than an item. */
  intakeOf(ref: UploadRef): Intake | undefined
  now: () => number
}

/** A write that failed or was taken over may still complete within this time, so its blob is deleted again afterwards. */
export const LATE_WRITE_WINDOW = 10 * MINUTE

export class Lifecycle {
  readonly #deps: LifecycleDeps
  readonly #listAsGarbage: (blob: string) => Promise<unknown>

  constructor(deps: LifecycleDeps) {
    this.#deps = deps
    async function list(blobs: string[]): Promise<string[]> {
      await deps.database.sql`
        insert into upload.garbage (blob, due)
        select json_array_elements_text(${JSON.stringify(blobs)}::text::json), ${deps.now() + DAY}::bigint`
      return blobs
    }
    // Many small uploads arrive at once, and a statement for each would cost more than their bytes.
    this.#listAsGarbage = batched(list, () => 1, 256)
  }

  #intakeOf(ref: UploadRef): Intake {
    const { index, uploadLedger, intakeOf } = this.#deps
    const { account, digest } = ref
    function scan(expectedSize: number): Scan {
      const hasher = index.scan({ account, digest }, expectedSize)
      return { hasher, commit: (...upload) => hasher.commit().then(() => uploadLedger.commit(...upload)) }
    }
    return intakeOf(ref) ?? { digest, scan }
  }

  /** All the steps, for bytes that go into a new blob in one pass. */
  async ingest(ref: UploadRef, source: Source, intake = this.#intakeOf(ref)): Promise<Outcome> {
    const { database, store, now } = this.#deps
    const blob = newBlobName(intake.digest)
    await this.#listAsGarbage(blob)
    try {
      const outcome = await this.verifyAndCommit(ref, blob, source, intake)
      if (outcome === 'stored') return outcome
      await store.remove(blob)
      await database.sql`delete from upload.garbage where blob = ${blob}`
      return outcome
    } catch (error) {
      // The commit may have succeeded all the same. If so, it has taken the blob off the list.
      await database.sql`
        update upload.garbage set due = ${now() + LATE_WRITE_WINDOW} where blob = ${blob}`.catch(() => {})
      throw error
    }
  }

  /** The caller has listed the blob in `garbage`, and aborts unless the outcome is `stored`. */
  async verifyAndCommit(ref: UploadRef, blob: string, source: Source, intake = this.#intakeOf(ref)): Promise<Outcome> {
    let started: Scan | undefined
    // A large scan takes the only hashing thread, so it starts with the first bytes.
    const scan = (): Scan => (started ??= intake.scan(source.size))
    let size = 0
    try {
      await source.write(blob, (chunks) => {
        for (const chunk of chunks) size += chunk.length
        return scan().hasher.update(chunks)
      })
      if ((await scan().hasher.digest()) !== intake.digest) return 'mismatch'
      const upload = source.open ? await source.open() : ref
      if (!upload) return 'unwanted'
      return await scan().commit(upload, size, blob)
    } finally {
      await started?.hasher.close()
    }
  }
}
