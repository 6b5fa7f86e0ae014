import { randomUUID } from 'node:crypto'
import type { Notice } from '#protocol'
import type { Queryable } from '#server'
import { enqueue } from './job-queue.ts'

export const NOTICE_JOB = 'notice'

export interface QueuedNotice {
  notice: Notice
  queued: number
}

/** Has the verifier mail a notice once the transaction commits. `jobs/notices.ts` delivers it. */
export function queueNotice(sql: Queryable, notice: Notice, now: number) {
  const payload: QueuedNotice = { notice, queued: now }
  const tenant = 'sender' in notice ? notice.sender : notice.kind
  return enqueue(sql, [{ kind: NOTICE_JOB, key: randomUUID(), tenant, payload, due: now }])
}
