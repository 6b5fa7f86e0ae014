// Joins and hashes the parts of an upload. The lease only saves work: two runs at once do no harm.
import { randomUUID } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { SECOND } from '#protocol'
import type { Log } from '#server'
import { linkTo } from '../../database/digest.ts'
import { type JoinControl, type PartedUpload, PartsLost } from '../../store/parts.ts'
import type { Arrivals } from '../arrivals.ts'
import { type DropDeps, drop } from './drop.ts'
import { LEASE } from './records.ts'

export interface CheckDeps extends DropDeps {
  arrivals: Arrivals
  log: Log
}

/** How long a check that began early waits for a part. Behind a slower client, it would save next to nothing. */
const PATIENCE = 15 * SECOND
const POLL = 20

function controlOf({ records }: CheckDeps, { id }: PartedUpload, run: AbortController): JoinControl {
  const { signal } = run
  return {
    signal,
    async demandLive() {
      if (!(await records.live(id))) throw new Error('The upload has ended during its check')
    },
    async waitUntil(hasCome) {
      // Any replica may take the part, so there is no event to wait for.
      for (let waited = 0; !(await hasCome()); waited += POLL) {
        if (waited % SECOND === 0 && (await records.live(id))?.state !== 'open') return
        if (waited >= PATIENCE) run.abort()
        await sleep(POLL, undefined, { signal })
      }
    },
  }
}

async function isRight(deps: CheckDeps, upload: PartedUpload, run: AbortController): Promise<boolean> {
  const { store, arrivals, log } = deps
  const link = String(linkTo(upload.digest))
  try {
    const chunks = store.parts.join(upload, controlOf(deps, upload, run))
    if ((await arrivals.verify(upload, chunks, upload.size)) === upload.size) return true
    log.info({ link }, 'the parts of an upload have another hash, and it starts over')
  } catch (err) {
    if (!(err instanceof PartsLost)) throw err
    log.error({ err, link }, 'the store has lost the parts of an upload, and it starts over')
  }
  return false
}

/** True once the upload is content, or void. False if another replica is at it, or the next part does not come. */
export async function check(deps: CheckDeps, upload: PartedUpload, stopping: AbortSignal): Promise<boolean> {
  const { records, arrivals, log } = deps
  const checker = randomUUID()
  if (!(await records.lease(upload.id, checker))) return !(await records.live(upload.id))

  const run = new AbortController()
  const abort = (): void => run.abort()
  stopping.addEventListener('abort', abort)
  if (stopping.aborted) abort()
  const renewal = setInterval(() => {
    // While the database is away the work is not lost.
    records.lease(upload.id, checker).then(
      (held) => held || abort(),
      () => {},
    )
  }, LEASE / 5)
  try {
    await arrivals.settleParts(upload, await isRight(deps, upload, run))
  } catch (error) {
    await records.release(upload.id, checker, !run.signal.aborted)
    // An upload that is dropped under its check makes that fail.
    if (await records.live(upload.id)) return run.signal.aborted ? false : Promise.reject(error)
  } finally {
    clearInterval(renewal)
    stopping.removeEventListener('abort', abort)
  }
  await drop(deps, upload).catch((err) => log.warn({ err }, 'the parts of an upload could not be dropped yet'))
  return true
}
