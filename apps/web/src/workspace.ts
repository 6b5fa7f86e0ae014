import type { Client, Item } from '#client'
import { coalesced, Listing } from './items/listing.ts'
import { Observable } from './observable.ts'
import { refresh } from './session/session.ts'
import { Transfers } from './transfers/transfers.ts'

/** What a dialog asks about. */
export type Question =
  { about: 'rename' | 'visibility' | 'share'; item: Item } | { about: 'remove'; items: readonly Item[] }

/** What the pages of a signed-in person share. It outlives a change of page, so transfers go on. */
export class Workspace {
  readonly client: Client
  readonly listing: Listing
  readonly transfers: Transfers
  readonly question = new Observable<Question | undefined>(undefined)
  /** Counts the reloads, for the views that load something of their own. */
  readonly revision = new Observable(0)
  /** For when what the account holds may have changed. */
  readonly reload = coalesced(() => {
    this.revision.set(this.revision.value + 1)
    return Promise.all([this.listing.load(), refresh()])
  })

  constructor(client: Client) {
    this.client = client
    this.listing = new Listing(client)
    this.transfers = new Transfers(this.reload)
  }
}
