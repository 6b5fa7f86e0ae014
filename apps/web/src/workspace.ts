import type { Client } from '#client'
import { SECOND } from '#protocol'
import { Listing } from './items/listing.ts'
import { Observable } from './observable.ts'
import { refresh } from './session/session.ts'
import { sessionNotifier } from './toast.ts'
import { Transfers } from './transfers/transfers.ts'

/** What the pages of a signed-in user share. It outlives a change of page, so transfers go on. */
export class Workspace {
  readonly client: Client
  readonly listing: Listing
  readonly transfers: Transfers
  readonly notify = sessionNotifier()
  /** Counts the reloads, for the views that load something of their own. */
  readonly revision = new Observable(0)
  /** Call it when the account's data may have changed. It never fails. */
  readonly reload = throttled(() => {
    this.revision.set(this.revision.value + 1)
    return Promise.all([this.listing.load(), refresh()])
  })

  constructor(client: Client) {
    this.client = client
    this.listing = new Listing(client)
    this.transfers = new Transfers(this.reload, this.notify)
  }
}

/** Calls share runs of `work`, four a second at most. Each call resolves after a run that began after it. */
function throttled(work: () => Promise<unknown>): () => Promise<void> {
  let idle: Promise<unknown> = Promise.resolve()
  let next: Promise<void> | undefined
  return () => {
    next ??= idle.then(async () => {
      next = undefined
      const running = work()
      idle = running.then(() => new Promise((resolve) => setTimeout(resolve, SECOND / 4)))
      await running
    })
    return next
  }
}
