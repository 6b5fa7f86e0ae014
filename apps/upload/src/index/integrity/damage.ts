// Marks the CARs whose blobs are damaged, and clears marks that prove wrong. An Add of a marked CAR uploads it again.
import { createHash } from 'node:crypto'
import pLimit from 'p-limit'
import { DAY, MINUTE, ProtocolError, SECOND } from '#protocol'
import { errorCode, type Fragment, type Job, type Sql } from '#server'
import { linkTo } from '../../database/digest.ts'
import { enqueue, queueWorker } from '../../database/job-queue.ts'
import type { IndexDeps } from '../dependencies.ts'
import { BadRead, CHECKSUMS_FROM, checksumsIfIntact, readExtent } from './pieces.ts'

/** A row of `contents`. A repair gives it another blob, so a finding holds only for the blob that was read. */
export interface Content {
  digest: string
  blob: string
  size: number
}

export type Fault = BadRead['fault'] | 'unreadable' | 'too long'

/** `outage`: the blob cannot be read, but neither can the others, so nothing is marked. */
export type Verdict = { status: 'intact' } | { status: 'damaged' | 'outage'; fault: Fault }

/** What a reader is told when no intact copy is left. */
export class ContentDamaged extends ProtocolError {
  constructor() {
    super('unavailable', 'The stored copy of this content is damaged or missing. Adding it again repairs it.', 60)
  }
}

const RECHECK = 'recheck damaged CAR'
const FIRST_RECHECK = 10 * SECOND
/** Rechecks read a damaged blob at this average rate, in bytes a millisecond. */
const RECHECK_RATE = 1000
/** How many other blobs are looked for, to tell a lost blob from a lost store. */
const SAMPLE = 8

/** The fault of a blob that an error shows, if any. A disk reports a bad sector as `EIO`. */
export function faultOf(error: unknown): Fault | undefined {
  if (error instanceof BadRead) return error.fault
  return errorCode(error) === 'EIO' ? 'unreadable' : undefined
}

export const CONTENT_COLUMNS = (sql: Sql) => sql`encode(digest, 'hex') as digest, blob, size`

/** Marks the CARs that the condition selects, without a look at the store. Resolves to how many were not marked before. */
export async function markDamaged(sql: Sql, condition: Fragment, now: number): Promise<number> {
  return sql.begin(async (tx) => {
    const marked = await tx<{ key: string }[]>`
      update upload.contents set damaged = true where not damaged and ${condition} returning encode(digest, 'hex') as key`
    const rechecks = marked.map(({ key }) => ({ kind: RECHECK, key, tenant: '', due: now + FIRST_RECHECK }))
    if (marked.length > 0) await enqueue(tx, rechecks)
    return marked.length
  })
}

export class DamageTracker {
  readonly #deps: IndexDeps
  /** By blob, so that all who meet the same damage at once share one report. */
  readonly #reports = new Map<string, Promise<Verdict>>()

  constructor(deps: IndexDeps) {
    this.#deps = deps
  }

  /** Marks the CAR, unless the fault is that of the whole store. */
  report(content: Omit<Content, 'size'>, fault: Fault): Promise<Verdict> {
    const { blob } = content
    const report = this.#reports.get(blob) ?? this.#mark(content, fault).finally(() => this.#reports.delete(blob))
    this.#reports.set(blob, report)
    return report
  }

  /** Compares the size of the blob, and reads none of it. */
  async checkSize(content: Content): Promise<Verdict> {
    const size = await this.#deps.store.size(content.blob)
    if (size === content.size) return { status: 'intact' }
    return this.report(content, size === undefined ? 'missing' : size < content.size ? 'truncated' : 'too long')
  }

  /** Hashes the whole blob, and marks the CAR or clears its mark. `chunks` lets the caller set the pace. */
  async checkHash(content: Content, chunks = readExtent(this.#deps.store, { ...content, start: 0 })): Promise<Verdict> {
    try {
      const verdict = await this.checkSize(content)
      if (verdict.status !== 'intact') return verdict
      await this.computeChecksums(content, chunks)
    } catch (error) {
      const fault = faultOf(error)
      if (!fault) throw error
      return this.report(content, fault)
    }
    const { count } = await this.#deps.database.sql`
      update upload.contents set damaged = false
      where digest = decode(${content.digest}, 'hex') and blob = ${content.blob} and damaged`
    if (count > 0) this.#deps.log.info({ link: String(linkTo(content.digest)) }, 'a damaged CAR is intact again')
    return { status: 'intact' }
  }

  /** Throws `BadRead` unless the bytes match the digest. Saves the result for a CAR that was indexed without it. */
  async computeChecksums({ digest, size }: Content, chunks: AsyncIterable<Uint8Array>): Promise<Buffer> {
    const checksums = await checksumsIfIntact(chunks, createHash('sha256'), Buffer.from(digest, 'hex'))
    if (size > CHECKSUMS_FROM) {
      await this.#deps.database.sql`
        update upload.cars set checksums = ${checksums}
        where digest = decode(${digest}, 'hex') and checksums is distinct from ${checksums}`
    }
    return checksums
  }

  /** Checks the sizes of these CARs' blobs, and gives those that are not intact. A store that fails proves nothing. */
  async checkStored(contents: Content[]): Promise<Map<string, Verdict['status']>> {
    const found = new Map<string, Verdict['status']>()
    const limit = pLimit(16)
    await limit
      .map(contents, async (content) => {
        const { status } = await this.checkSize(content)
        if (status !== 'intact') found.set(content.digest, status)
      })
      .catch((err) => {
        limit.clearQueue()
        this.#deps.log.warn({ err }, 'the store could not be asked whether it still has some content')
      })
    return found
  }

  /** Looks at each marked CAR again until it is repaired, erased or found intact. */
  recheckJob(): Job {
    const { database, store } = this.#deps
    return queueWorker(this.#deps, {
      kind: RECHECK,
      concurrency: 1,
      tenantConcurrency: 1,
      run: async ({ key }, signal) => {
        const [content] = await database.sql<Content[]>`
          select ${CONTENT_COLUMNS(database.sql)} from upload.contents where digest = decode(${key}, 'hex') and damaged`
        if (!content) return undefined
        const verdict = await this.checkHash(content, readExtent(store, { ...content, start: 0 }, { signal }))
        if (verdict.status === 'intact') return undefined
        const wasRead = verdict.fault === 'changed' || verdict.fault === 'unreadable'
        return Math.min(DAY, MINUTE + (wasRead ? content.size / RECHECK_RATE : 0))
      },
    })
  }

  async #mark({ digest, blob }: Omit<Content, 'size'>, fault: Fault): Promise<Verdict> {
    const { database, log, now } = this.#deps
    const { sql } = database
    const isUnmarked = () => sql`digest = decode(${digest}, 'hex') and blob = ${blob} and not damaged`
    if ((await sql`select from upload.contents where ${isUnmarked()}`).count === 0) return { status: 'damaged', fault }
    const link = String(linkTo(digest))
    if ((fault === 'missing' || fault === 'unreadable') && (await this.#isOutage(digest, blob, fault))) {
      log.error({ link, fault }, 'blobs cannot be read; check that the store is mounted, and is the right one')
      return { status: 'outage', fault }
    }
    if ((await markDamaged(sql, isUnmarked(), now())) > 0) log.error({ link, blob, fault }, 'a CAR is damaged')
    return { status: 'damaged', fault }
  }

  /** On an unmounted disk or in the wrong bucket every blob looks missing, so the neighbours decide. */
  async #isOutage(digest: string, blob: string, fault: Fault): Promise<boolean> {
    const { database, store } = this.#deps
    const { sql } = database
    const hasFolder = await store.hasFolderOf?.(blob)
    if (hasFolder && fault === 'missing') return false
    const own = () => sql`decode(${digest}, 'hex')`
    const others = await sql<{ blob: string }[]>`
      (select blob from upload.contents where digest > ${own()} and not damaged order by digest limit ${SAMPLE})
      union all
      (select blob from upload.contents where digest < ${own()} and not damaged order by digest desc limit ${SAMPLE})
      limit ${SAMPLE}`
    if (others.length === 0) return hasFolder === false
    const firstBytes = await Promise.all(
      others.map((other) => store.readRange(other.blob, 0, 1).catch(() => undefined)),
    )
    return firstBytes.filter(Boolean).length * 2 < others.length
  }
}
