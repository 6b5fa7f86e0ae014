// Uploads, as the rest of the service sees them. Every way in ends in lifecycle.ts.
import pLimit from 'p-limit'
import { MINUTE, SECOND } from '#protocol'
import type { Job, Log } from '#server'
import { PENDING_LIFETIME } from '../ledger/policy.ts'
import { FIRST_POLL_DELAY, type PendingUpload, type UploadRef } from '../ledger/uploads.ts'
import type { Chunks } from '../store/blob.ts'
import { PartsUnsupported } from '../store/parts.ts'
import { deleteLeftovers } from './leftovers.ts'
import { Lifecycle, type LifecycleDeps, type Outcome, type Source } from './lifecycle.ts'
import { PartedUploads } from './parts.ts'
import { createReceive, type Receive } from './receive.ts'
import { ingestStaged } from './staged.ts'
import { type Progress, type Unsettled, Verifications, waitAtMost } from './verifications.ts'

export interface UploadsDeps extends LifecycleDeps {
  partBytes: number
  log: Log
  /** Milliseconds for which a request waits while its bytes are verified. */
  verifyTimeout?: number
}

const DUE_BATCH = 200

export class Uploads {
  readonly lifecycle: Lifecycle
  readonly parts: PartedUploads
  /** Absent if upload URLs lead to the store itself. */
  readonly receive: Receive | undefined
  /** Milliseconds after an Add until a background job first looks at its upload. */
  readonly pollDelay: number
  readonly jobs: Job[]
  readonly #deps: UploadsDeps
  readonly #verifications: Verifications
  readonly #polls = pLimit(24)

  constructor(deps: UploadsDeps) {
    const { receiver, staging } = deps.store
    const [lifecycle, verifications] = [new Lifecycle(deps), new Verifications(deps.log)]
    this.#deps = deps
    this.#verifications = verifications
    this.lifecycle = lifecycle
    this.parts = new PartedUploads({ ...deps, lifecycle, verifications })
    this.receive = receiver && createReceive({ ...deps, receiver, lifecycle, parts: this.parts })
    this.pollDelay = staging ? FIRST_POLL_DELAY : PENDING_LIFETIME
    this.jobs = [
      { name: 'pending uploads', interval: 2 * SECOND, run: () => this.#settleDue() },
      ...this.parts.jobs,
      { name: 'leftovers of uploads', interval: 10 * MINUTE, run: (signal) => deleteLeftovers(deps, signal) },
    ]
  }

  /**
   * Stores bytes that the service has at hand, for a pending upload. It takes ownership of the chunks, which may be empty
   * afterwards. Bytes whose digest is not known yet wait in a `TempFile` first.
   */
  put(ref: UploadRef, size: number, chunks: Chunks, open?: Source['open']): Promise<Outcome> {
    const { store } = this.#deps
    return this.lifecycle.ingest(ref, { size, open, write: (blob, sink) => store.write(blob, chunks, size, sink) })
  }

  /**
   * Verifies and commits those uploads whose bytes have arrived, so call it before reading their state from the ledger.
   * Returns, by ID, the uploads whose outcome is still unknown. `parts` says that an Add asks for parts.
   */
  settle(
    targets: { account: string; digest: string; uploader?: string; parts?: boolean }[],
  ): Promise<ReadonlyMap<string, Unsettled>> | undefined {
    const { store, uploadLedger } = this.#deps
    // A single PUT to the service is committed before it is answered.
    const polled = store.staging ? targets : targets.filter(({ parts }) => parts)
    return polled.length > 0 ? uploadLedger.pendingOf(polled).then((pending) => this.#settle(pending)) : undefined
  }

  async #settle(pending: PendingUpload[]): Promise<ReadonlyMap<string, Unsettled>> {
    const { log, verifyTimeout = 3 * SECOND } = this.#deps
    const unsettled = new Map<string, Unsettled>(pending.map(({ upload }) => [upload, 'unavailable']))
    const runs: Promise<unknown>[] = []
    let isStoreDown = false
    await this.#polls.map(pending, async (one) => {
      const report = (progress: Progress): unknown =>
        progress === 'settled' ? unsettled.delete(one.upload) : unsettled.set(one.upload, progress)
      try {
        if (isStoreDown) return
        const verify = (await this.#pollParts(one)) ?? (await this.#pollStaging(one))
        report(verify ? 'verifying' : 'settled')
        if (verify) runs.push(verify().then(report))
      } catch (err) {
        if (!isStoreDown) log.warn({ err }, 'the store does not answer')
        isStoreDown = true
      }
    })
    await waitAtMost(verifyTimeout, runs)
    return new Map(unsettled)
  }

  /** If all parts have arrived, returns what verifies them. */
  async #pollParts({ parts: id }: PendingUpload): Promise<(() => Promise<Progress>) | undefined> {
    const upload = id ? await this.parts.table.pending(id) : undefined
    try {
      return upload && (await this.parts.missing(upload)).length === 0 ? () => this.parts.verify(upload) : undefined
    } catch (error) {
      if (error instanceof PartsUnsupported) return undefined
      throw error
    }
  }

  /** If a PUT has arrived, returns what verifies it. Callers that saw the same bytes share one run. */
  async #pollStaging(pending: PendingUpload): Promise<(() => Promise<Progress>) | undefined> {
    const { staging } = this.#deps.store
    const staged = await staging?.stat(pending)
    if (!staging || !staged) return undefined
    const deps = { ...this.#deps, staging, lifecycle: this.lifecycle }
    const task = (): Promise<Progress> => ingestStaged(deps, pending, staged).then(() => 'settled')
    return () => this.#verifications.run(pending.upload + staged.etag, staged.size, task)
  }

  /** Settles uploads whose client never came back, and expires those whose bytes never arrived. */
  async #settleDue(): Promise<boolean> {
    const { uploadLedger } = this.#deps
    const due = await uploadLedger.claimDue(DUE_BATCH)
    const unsettled = await this.#settle(due)
    const expired = due.filter(({ upload, expired }) => expired && !unsettled.has(upload))
    if (expired.length > 0) await uploadLedger.expire(expired)
    return due.length === DUE_BATCH
  }

  close(): Promise<void> {
    return this.#verifications.stop()
  }
}
