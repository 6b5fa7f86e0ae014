// Reads every blob in turn, so that damage is found while a backup or the uploader still has the content.
import { setTimeout as sleep } from 'node:timers/promises'
import { DAY, SECOND } from '#protocol'
import type { Job } from '#server'
import { linkTo } from '../../database/digest.ts'
import { enqueue, queueWorker } from '../../database/job-queue.ts'
import type { IndexDeps } from '../dependencies.ts'
import { CONTENT_COLUMNS, type Content, type DamageTracker } from './damage.ts'
import { readExtent } from './pieces.ts'

/** The job, and its row in `chores`: `cursor` is the last CAR of the pass under way, `due` the end of the last pass. */
export const SCRUB = 'scrub'
const BETWEEN_PASSES = 7 * DAY
const BATCH = 50
/** Opening a blob costs about as much as reading this many bytes. */
const BYTES_PER_BLOB = 64 * 1024
/** Within a large blob, the scrub pauses after this many bytes. */
const BURST = 8 * 1024 * 1024
/** One blob that always fails must not stop the scrub of the others. */
const MAX_FAILURES = 30

/** `rate` is in bytes a second, for all replicas together. */
export function scrubJob(deps: IndexDeps, damage: DamageTracker, rate: number): Job {
  const { database, store, log, now } = deps
  const { sql } = database

  /** Resolves to the milliseconds until the next batch. */
  async function scrubBatch(failures: number, signal: AbortSignal): Promise<number> {
    const [progress] = await sql<{ cursor: string | null; due: number }[]>`
      select cursor, due from upload.chores where name = ${SCRUB}`
    if (progress?.cursor === null && now() < progress.due + BETWEEN_PASSES) return progress.due + BETWEEN_PASSES - now()
    const contents = await sql<Content[]>`
      select ${CONTENT_COLUMNS(sql)} from upload.contents c
      where c.digest > decode(${progress?.cursor ?? ''}, 'hex') order by c.digest limit ${BATCH}`

    let bytesSincePause = 0
    const pauseDue = (): number => (bytesSincePause / rate) * SECOND
    async function* paced(content: Content): AsyncGenerator<Uint8Array> {
      for await (const chunk of readExtent(store, { ...content, start: 0 }, { ahead: 1, signal })) {
        yield chunk
        bytesSincePause += chunk.length
        if (bytesSincePause < BURST) continue
        await sleep(pauseDue(), undefined, { signal })
        bytesSincePause = 0
      }
    }

    for (const [index, content] of contents.entries()) {
      if (index === 0 && failures >= MAX_FAILURES) {
        log.error({ link: String(linkTo(content.digest)) }, 'the scrub skips a CAR that it cannot read')
      } else if ((await damage.checkHash(content, paced(content))).status === 'outage') {
        throw new Error('The store does not have the blobs that the database lists')
      }
      await sql`
        insert into upload.chores (name, due, cursor) values (${SCRUB}, 0, ${content.digest})
        on conflict (name) do update set cursor = excluded.cursor`
      bytesSincePause += BYTES_PER_BLOB
      if (pauseDue() >= SECOND) return pauseDue()
    }
    if (contents.length === BATCH) return pauseDue()
    await sql`
      insert into upload.chores (name, due) values (${SCRUB}, ${now()})
      on conflict (name) do update set due = excluded.due, cursor = null`
    return BETWEEN_PASSES
  }

  const worker = queueWorker(deps, {
    kind: SCRUB,
    concurrency: 1,
    tenantConcurrency: 1,
    run: ({ failures }, signal) => scrubBatch(failures, signal),
  })
  let isQueued = false
  return {
    ...worker,
    async run(signal) {
      if (!isQueued) await enqueue(sql, [{ kind: SCRUB, key: 'all', tenant: '', due: now() }])
      isQueued = true
      return worker.run(signal)
    },
  }
}
