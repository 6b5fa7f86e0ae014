import type { Client, Page } from '#client'
import { SECOND } from '#protocol'
import { explain } from '../explain.ts'
import { Observable } from '../observable.ts'
import { readRows } from '../rows.ts'

const PAGE_ITEMS = 25

export interface ListingState {
  /** The cursors that led to this page: none for the first. */
  trail: string[]
  /** The text that the names on this page hold. */
  search: string
  page?: Page
  problem?: string
}

/** The page of the account's files that is on show. */
export class Listing {
  readonly state = new Observable<ListingState>({ trail: [], search: '' })
  readonly #client: Client
  #trail: string[] = []
  #search = ''
  #loading?: AbortController

  constructor(client: Client) {
    this.#client = client
  }

  /** Looks through the whole account. */
  search(text: string): Promise<void> {
    this.#search = text
    return this.load([])
  }

  older(): Promise<void> {
    const { trail, page } = this.state.value
    return this.load(page?.cursor ? [...trail, page.cursor] : trail)
  }

  newer(): Promise<void> {
    return this.load(this.state.value.trail.slice(0, -1))
  }

  /** Never fails. Of overlapping calls the last one counts. */
  async load(trail = this.#trail): Promise<void> {
    this.#loading?.abort()
    this.#loading = new AbortController()
    const [{ signal }, search] = [this.#loading, this.#search]
    this.#trail = trail
    try {
      const list = ({ cursor = trail.at(-1), limit }: { cursor?: string; limit: number }): Promise<Page> =>
        this.#client.list({ cursor, limit, name: search || undefined, signal })
      const page = await readRows(list, PAGE_ITEMS)
      if (signal.aborted) return
      if (page.items.length === 0 && trail.length > 0) return await this.load(trail.slice(0, -1))
      this.state.set({ trail, search, page })
    } catch (error) {
      if (!signal.aborted) this.state.set({ ...this.state.value, problem: explain(error) })
    }
  }
}

/** Calls share runs of `work`, a few a second at most. Each call resolves after a run that began after it. */
export function coalesced(work: () => Promise<unknown>): () => Promise<void> {
  let free: Promise<unknown> = Promise.resolve()
  let next: Promise<void> | undefined
  return () => {
    next ??= free.then(async () => {
      next = undefined
      const running = work()
      free = running.then(() => new Promise((resolve) => setTimeout(resolve, SECOND / 4)))
      await running
    })
    return next
  }
}
