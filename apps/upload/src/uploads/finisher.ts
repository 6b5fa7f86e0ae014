// On S3 no one tells the service that a PUT is done: it looks, copies what it finds, and hashes the copy.
import pLimit from 'p-limit'
import type { Database, Log } from '#server'
import { entryId } from '../ledger/state.ts'
import type { Slot } from '../store/blob.ts'
import { measure } from '../store/measure.ts'
import type { S3Store } from '../store/s3/s3-store.ts'
import type { Arrivals, Target } from './arrivals.ts'
import type { Checks } from './checks.ts'

/** Finishes those of these Adds whose bytes have come. Answers with the `entryId`s that it cannot yet tell of. */
export type Finisher = (targets: Target[]) => Promise<ReadonlySet<string>>

export interface FinisherDeps {
  database: Database
  store: S3Store
  arrivals: Arrivals
  checks: Checks
  log: Log
}

interface Staged {
  size: number
  etag: string
}

/** After a copy was found wrong. Throws unless the bytes that the user sent are to blame. */
async function blameUser(store: S3Store, slot: Slot, staged: Staged): Promise<void> {
  const source = await store.readStaged(slot, staged.size)
  const { size, digest } = source ? await measure(source, staged.size) : { size: 0, digest: undefined }
  if (size === staged.size && digest !== slot.digest) return
  if ((await store.staged(slot))?.etag !== staged.etag) return
  throw new Error('The store gave back other bytes than it was given')
}

export function createFinisher({ database: { sql }, store, arrivals, checks, log }: FinisherDeps): Finisher {
  const looking = pLimit(24)

  async function take(slot: Slot, staged: Staged): Promise<void> {
    const expected = await arrivals.expect(slot)
    let outcome = 'spare'
    if (expected?.pending && !expected.blocked && staged.size > expected.fits) {
      await arrivals.overflowed(slot, staged.size)
      outcome = 'overflow'
    } else if (expected?.pending && !expected.blocked) {
      outcome = await arrivals.admit(slot, async (blob) => {
        if (!(await store.copyStaged(slot, blob, staged.size))) return undefined
        const copy = await store.readWhole(blob, staged.size)
        if (!copy) throw new Error('The store lacks an object that it has just copied')
        return arrivals.verify(slot, copy, staged.size, expected.fits)
      })
      if (outcome === 'wrong') await blameUser(store, slot, staged)
    }
    // Better bytes may have been put there meanwhile.
    if (outcome === 'kept' || (await store.staged(slot))?.etag === staged.etag) await store.removeStaged(slot)
  }

  /** Callers who saw the same bytes share one attempt. */
  const attempt = (slot: Slot, staged: Staged): Promise<boolean> =>
    checks.run(slot.upload + staged.etag, staged.size, () => take(slot, staged).then(() => true))

  return async (targets) => {
    const wanted = JSON.stringify(targets.map(({ account, digest }) => ({ account, digest })))
    const slots = await sql<Slot[]>`
      select distinct t.account, t.digest, h.upload, h.size, h.private
      from json_to_recordset(${wanted}::text::json) t(account uuid, digest text), lateral (
        select upload, size, private from upload.holdings where digest = decode(t.digest, 'hex') and account = t.account limit 1) h
      where h.upload is not null`
    const open = new Set(slots.map(({ account, digest }) => entryId(account, digest)))
    const attempts: Promise<unknown>[] = []
    let down = false

    await looking.map(slots, async (slot) => {
      const settled = (): boolean => open.delete(entryId(slot.account, slot.digest))
      try {
        if (down) return
        const staged = await store.staged(slot)
        if (staged) attempts.push(attempt(slot, staged).then((done) => done && settled()))
        else settled()
      } catch (err) {
        if (!down) log.warn({ err }, 'the store does not answer')
        down = true
      }
    })
    await checks.awaitBriefly(attempts)
    return new Set(open)
  }
}
