// An upload in parts. The store knows which parts have arrived. Joining and verifying them is a durable job, so another
// replica takes it over after a crash.
import { setTimeout as sleep } from 'node:timers/promises'
import pLimit from 'p-limit'
import { MINUTE, SECOND } from '#protocol'
import type { Job, Log } from '#server'
import { linkTo } from '../database/digest.ts'
import { enqueue, type QueueWorker, queueWorker } from '../database/job-queue.ts'
import {
  choosePartSize,
  type PartedUpload,
  PartsLost,
  PartsMissing,
  PartsUnsupported,
  partCount,
} from '../store/parts.ts'
import { LATE_WRITE_WINDOW, type Lifecycle, type LifecycleDeps } from './lifecycle.ts'
import { PartsTable } from './parts-table.ts'
import type { Progress, Unsettled, Verifications } from './verifications.ts'

export interface PartsDeps extends LifecycleDeps {
  lifecycle: Lifecycle
  verifications: Verifications
  partBytes: number
  log: Log
}

export interface PartsRequest extends Pick<PartedUpload, 'id' | 'account' | 'digest' | 'size'> {
  partSize?: number
}

const VERIFY_JOB = 'verify parts'
/** The replica that enqueues the job runs it at once, so the others leave it alone for this long. */
const HEAD_START = 5 * SECOND
const ABORT_BATCH = 100

export class PartedUploads {
  readonly table: PartsTable
  readonly jobs: Job[]
  readonly #deps: PartsDeps
  readonly #worker: QueueWorker
  #lastWarning = Number.NEGATIVE_INFINITY

  constructor(deps: PartsDeps) {
    this.#deps = deps
    this.table = new PartsTable(deps.database.sql)
    this.#worker = queueWorker(deps, {
      kind: VERIFY_JOB,
      concurrency: 3,
      tenantConcurrency: 1,
      run: ({ key }, signal) => this.#verify(key, signal).then(() => undefined),
    })
    this.jobs = [this.#worker, { name: 'ended uploads in parts', interval: SECOND, run: () => this.#abortEnded() }]
  }

  /** Creates the upload if it is new, and tells which parts are missing. */
  async open(request: PartsRequest): Promise<{ upload: PartedUpload; missing: number[] } | Unsettled | 'unsupported'> {
    const { store, log, now } = this.#deps
    try {
      await store.parts.assertSupported()
      const upload = await this.#create(request)
      // It has ended since the Add was accepted, and the next Add will tell how.
      if (!upload) return 'verifying'
      const missing = await this.missing(upload)
      if (missing.length > 0) return { upload, missing }
      void this.verify(upload)
      return 'verifying'
    } catch (err) {
      if (!(err instanceof PartsUnsupported)) {
        log.warn({ err }, 'an upload in parts cannot be created or listed')
        return 'unavailable'
      }
      if (now() >= this.#lastWarning + 10 * MINUTE) {
        this.#lastWarning = now()
        log.warn(err.message)
      }
      return 'unsupported'
    }
  }

  async #create(request: PartsRequest): Promise<PartedUpload | undefined> {
    const { store, partBytes, log } = this.#deps
    const { id, digest, size } = request
    let upload = await this.table.pending(id)
    if (!upload) {
      // An earlier attempt must not go on using space beside this one, under the same reservation.
      await this.#abortEnded(digest).catch((err) => log.warn({ err }, 'earlier parts could not be deleted yet'))
      await this.table.insert({ ...request, partSize: choosePartSize(size, partBytes, request.partSize) })
      upload = await this.table.pending(id)
    }
    if (upload?.handle !== null) return upload
    await store.parts.create(upload, (handle) => this.table.setHandle(id, handle))
    return this.table.pending(id)
  }

  /** The indexes of the parts that have not arrived, in order. Without any, the upload is ready to be verified. */
  async missing(upload: PartedUpload): Promise<number[]> {
    const received = upload.handle === null ? new Set() : await this.#deps.store.parts.received(upload)
    if (!received) return []
    return Array.from({ length: partCount(upload) }, (_, index) => index).filter((index) => !received.has(index))
  }

  /** It never rejects. */
  verify(upload: PartedUpload): Promise<Progress> {
    return this.#deps.verifications.run(upload.id, upload.size, (signal) => this.#runJob(upload, signal))
  }

  /** Verifies the parts while more arrive, so that little is left to do after the last. */
  verifyEarly(upload: PartedUpload): void {
    this.#deps.verifications.runEarly(upload.id, upload.account, (signal) => this.#runJob(upload, signal))
  }

  async #runJob({ id, account }: PartedUpload, signal: AbortSignal): Promise<Progress> {
    const { database, now } = this.#deps
    await enqueue(database.sql, [{ kind: VERIFY_JOB, key: id, tenant: account, due: now() + HEAD_START }])
    const result = await this.#worker.runNow(id, signal)
    if (result !== 'taken') return result === 'succeeded' ? 'settled' : 'unavailable'
    // Another replica is running it. If that began early, it is nearly done.
    for (const delay of [50, 100, 200, 400, 800]) {
      await sleep(delay, undefined, { signal })
      if (!(await this.table.pending(id))) return 'settled'
    }
    return 'verifying'
  }

  /** Ends the upload: its blob becomes the content, or the client starts over. */
  async #verify(id: string, signal: AbortSignal): Promise<void> {
    const { lifecycle, uploadLedger, store, log } = this.#deps
    const upload = await this.table.pending(id)
    if (!upload) return
    const { account, digest, size, blob } = upload
    const [ref, link] = [{ account, digest, parts: id }, String(linkTo(digest))]
    const assertPending = async (): Promise<void> => {
      if (!(await this.table.pending(id))) throw new Error('The upload has ended')
    }
    try {
      const outcome = await lifecycle.verifyAndCommit(ref, blob, {
        size,
        write: (_, sink) => store.parts.join(upload, { sink, signal, assertPending }),
      })
      if (outcome === 'mismatch') log.info({ link }, 'the parts of an upload have another hash, and it starts over')
    } catch (err) {
      // The job is enqueued again when the last part arrives.
      if (err instanceof PartsMissing) return
      // If the upload has ended meanwhile, the failure is expected.
      if (await this.table.pending(id)) {
        if (!(err instanceof PartsLost)) throw err
        log.warn({ err, link }, 'the store no longer has the parts of an upload, and it starts over')
      }
    }
    // This does nothing if the commit has ended the upload.
    await uploadLedger.restartParts(ref)
    await this.#abort(upload).catch((err) => log.warn({ err }, 'the parts of an upload could not be deleted yet'))
  }

  /** Cleans up after an upload that has ended. It is idempotent, and deletes the row last, so a crash loses no step. */
  async #abort(upload: PartedUpload): Promise<void> {
    const { store, now } = this.#deps
    await store.parts.abort(upload)
    if (await this.table.markBlobForDeletion(upload, now() + LATE_WRITE_WINDOW)) await store.remove(upload.blob)
    await this.table.delete(upload.id)
  }

  /** Resolves to whether more may be left. */
  async #abortEnded(digest?: string): Promise<boolean> {
    const ended = await this.table.ended(ABORT_BATCH, digest)
    const limit = pLimit(8)
    const results = await Promise.allSettled(ended.map((upload) => limit(() => this.#abort(upload))))
    for (const result of results) if (result.status === 'rejected') throw result.reason
    return ended.length === ABORT_BATCH
  }
}
