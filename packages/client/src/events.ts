// What has happened in an account.
import { type AccountEvent, LIMITS, SECOND } from '#protocol'
import { isTransient } from './errors.ts'
import { sleep } from './net/retry.ts'
import type { CallOptions } from './options.ts'
import { type Page, type PageOptions, pageOf, paging } from './pages.ts'
import type { Session } from './session.ts'

export interface FollowOptions extends CallOptions {
  /** Only events after the one with this ID. */
  after?: string
  /** Only events from this time on, in milliseconds since the epoch. */
  since?: number
}

export interface EventOptions extends FollowOptions, PageOptions {
  newestFirst?: boolean
}

const POLL_INTERVAL = SECOND

export async function events(session: Session, options: EventOptions): Promise<Page<AccountEvent>> {
  const { after, since, newestFirst, signal } = options
  const fields = {
    ...(after !== undefined && { after }),
    ...(since !== undefined && { since: Math.max(0, Math.floor(since)) }),
    ...(newestFirst && { newestFirst }),
  }
  return pageOf(await session.call({ can: 'account/events', ...fields, ...paging(options) }, 'ok/events', signal))
}

export async function* followEvents(session: Session, options: FollowOptions): AsyncGenerator<AccountEvent> {
  const { since, signal } = options
  for (let { after } = options; ; ) {
    // An outage of any length only delays the events.
    const { items, cursor } = await events(session, { after, since, signal, limit: LIMITS.pageItems }).catch(
      (error): Page<AccountEvent> => {
        if (!isTransient(error)) throw error
        return { items: [] }
      },
    )
    yield* items
    after = items.at(-1)?.id ?? after
    if (cursor === undefined) await sleep(POLL_INTERVAL, signal)
  }
}
