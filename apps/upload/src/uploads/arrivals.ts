// What happens when the bytes of a pending Add have come, on either store.
import { eq } from 'drizzle-orm'
import { DAY } from '#protocol'
import { batched, type Database } from '#server'
import { garbage } from '../database/schema/core.ts'
import type { BlockIndex, Scan } from '../index/block-index.ts'
import { type Arrival, arrive, type Target } from '../ledger/arrive.ts'
import type { Ledger } from '../ledger/ledger.ts'
import type { Policy } from '../ledger/policy.ts'
import { entryId, type LedgerState } from '../ledger/state.ts'
import { newBlobName } from '../store/blob.ts'
import type { PartedUpload } from '../store/parts.ts'
import type { BlobStore } from '../store/store.ts'
import { type Expectation, expectations } from './expectations.ts'

export type { Expectation, Target }

const BATCH = 256

export interface ArrivalDeps {
  database: Database
  ledger: Ledger
  store: BlobStore
  index: BlockIndex
  policy: Policy
  now: () => number
}

export class Arrivals {
  /** A glance, to refuse early what cannot fit; `admit` decides under the lock. `undefined` if the account is gone. */
  readonly expect: (target: Target) => Promise<Expectation | undefined>
  readonly #listAsGarbage: (blob: string) => Promise<unknown>
  readonly #deps: ArrivalDeps

  constructor(deps: ArrivalDeps) {
    const { sql } = deps.database
    async function list(blobs: string[]): Promise<string[]> {
      await sql`
        insert into upload.garbage (blob, due)
        select json_array_elements_text(${JSON.stringify(blobs)}::text::json), ${deps.now() + DAY}::bigint`
      return blobs
    }
    // Many small uploads come at once, and a statement for each would cost more than their bytes.
    this.expect = batched(
      (targets: Target[]) => expectations(sql, deps.policy, targets),
      () => 1,
      BATCH,
    )
    this.#listAsGarbage = batched(list, () => 1, BATCH)
    this.#deps = deps
  }

  /** Notes that `size` bytes came and were too many, for the next Add to say so. */
  async overflowed(target: Target, size: number): Promise<void> {
    const apply = (state: LedgerState): void => {
      const account = state.accounts.get(target.account)
      const entry = account && state.entry(account, target.digest)
      if (!entry?.upload) return
      entry.overflow = size
      state.touch(entry)
    }
    await this.#deps.ledger([{ subject: target, apply }])
  }

  /** Every pass that hashes an upload goes through this, so that its blocks are indexed on the way. */
  scan({ account, digest }: Target, expectedSize: number): Scan {
    return this.#deps.index.scan({ account, digest }, expectedSize)
  }

  /** Hashes bytes that can no longer change. Gives their size if they are the right ones, and no more than `limit`. */
  async verify(
    target: Target,
    chunks: AsyncIterable<Uint8Array>,
    expected: number,
    limit = expected,
  ): Promise<number | undefined> {
    // A scan may take the thread for hashing, so it begins only once there are bytes.
    let scan: Scan | undefined
    try {
      let size = 0
      for await (const chunk of chunks) {
        size += chunk.length
        if (size > limit) return undefined
        scan ??= this.scan(target, expected)
        await scan.update([chunk])
      }
      scan ??= this.scan(target, expected)
      if ((await scan.digest()) !== target.digest) return undefined
      await scan.commit()
      return size
    } finally {
      await scan?.close()
    }
  }

  /** Ends an upload in parts: its blob becomes the content if it `isRight`, or else the upload starts over. */
  async settleParts({ id, account, digest, size, blob }: PartedUpload, isRight: boolean): Promise<void> {
    const subject = { account, digest }
    const apply = (state: LedgerState): void => {
      const entry = state.entries.get(entryId(account, digest))
      if (entry?.parts !== id) return
      if (isRight) arrive(state, subject, size, blob)
      if (entry.parts === id) state.restartParts(entry)
    }
    await this.#deps.ledger([{ subject, apply }])
  }

  /**
   * Stores bytes that the service has at hand, and takes the chunks for good. `wanted` is asked once they are in the
   * store and found right, so the Add need not be pending before.
   */
  put(
    target: Target,
    size: number,
    chunks: AsyncIterable<Uint8Array>,
    wanted: () => Promise<boolean>,
  ): Promise<Arrival | 'wrong'> {
    return this.admit(target, async (blob) => {
      const scan = this.scan(target, size)
      async function* hashed(): AsyncGenerator<Uint8Array> {
        for await (const chunk of chunks) {
          // The store is done with a chunk when it asks for the next.
          yield chunk
          await scan.update([chunk])
        }
      }
      try {
        await this.#deps.store.write(blob, hashed(), size)
        if ((await scan.digest()) !== target.digest || !(await wanted())) return undefined
        await scan.commit()
        return size
      } finally {
        await scan.close()
      }
    })
  }

  /** `write` puts the bytes under a fresh name, and gives their size only if it has seen that they are the right ones. */
  async admit(target: Target, write: (blob: string) => Promise<number | undefined>): Promise<Arrival | 'wrong'> {
    const { database, ledger, store } = this.#deps
    const blob = newBlobName(target.digest)
    await this.#listAsGarbage(blob)
    // After a failure the commit may yet have happened, so the blob is left for a background job to judge.
    const size = await write(blob)
    const apply = (state: LedgerState): Arrival => arrive(state, target, size ?? 0, blob)
    const [outcome = 'wrong' as const] = size === undefined ? [] : await ledger([{ subject: target, apply }])
    if (outcome !== 'kept') {
      await store.remove(blob)
      await database.orm.delete(garbage).where(eq(garbage.blob, blob))
    }
    return outcome
  }
}
