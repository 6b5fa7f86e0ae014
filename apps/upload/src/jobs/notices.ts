// Only the verifier sends mail. The upload service asks it to, with a token signed by the service's key.
import { archive, CAR_TYPE, DAY, issue, MINUTE, SEND_NOTICE, type Signer } from '#protocol'
import type { Job } from '#server'
import { type QueueDeps, queueWorker } from '../database/job-queue.ts'
import { NOTICE_JOB, type QueuedNotice } from '../database/notices.ts'

/** The mail server has refused the recipient, or a limit has been reached. */
const PERMANENT = [422, 429]

export function noticeWorker(deps: QueueDeps & { signer: Signer }, verifier: { did: string; url: string }): Job {
  const { signer, log, now } = deps
  return queueWorker<QueuedNotice>(deps, {
    kind: NOTICE_JOB,
    concurrency: 4,
    tenantConcurrency: 2,
    async run({ key: id, payload: { notice, queued } }, signal) {
      const { kind } = notice
      if (now() > queued + DAY) return void log.warn({ kind }, 'a notice could not be sent for a day, and was dropped')
      const capabilities = [{ can: SEND_NOTICE, with: signer.did(), id, ...notice }]
      const token = await issue({ issuer: signer, audience: verifier.did, capabilities, expires: now() + 5 * MINUTE })
      const response = await fetch(new URL('/notices', verifier.url), {
        method: 'POST',
        headers: { 'content-type': CAR_TYPE },
        body: new Uint8Array(archive(token)),
        redirect: 'error',
        signal: AbortSignal.any([signal, AbortSignal.timeout(MINUTE)]),
      })
      await response.body?.cancel()
      const { status } = response
      if (PERMANENT.includes(status)) log.warn({ kind, status }, 'the verifier permanently refused a notice')
      else if (status !== 204) throw new Error(`The verifier answered a notice with status ${status}`)
      return undefined
    },
  })
}
