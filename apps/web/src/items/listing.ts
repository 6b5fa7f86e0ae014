import type { Client, Page } from '#client'
import { explain } from '../explain.ts'
import { Observable } from '../observable.ts'
import { readRows } from '../rows.ts'

const PAGE_ITEMS = 25

export interface ListingState {
  /** The cursors that led to this page: none for the first. */
  cursors: string[]
  /** The search that this page is a result of. */
  search: string
  page?: Page
  problem?: string
}

/** The page of the account's files that is shown. */
export class Listing {
  readonly state = new Observable<ListingState>({ cursors: [], search: '' })
  readonly #client: Client
  #cursors: string[] = []
  #search = ''
  #loading?: AbortController

  constructor(client: Client) {
    this.#client = client
  }

  /** Searches the whole account. */
  search(text: string): Promise<void> {
    this.#search = text
    return this.load([])
  }

  older(): Promise<void> {
    const { cursors, page } = this.state.value
    return this.load(page?.cursor ? [...cursors, page.cursor] : cursors)
  }

  newer(): Promise<void> {
    return this.load(this.state.value.cursors.slice(0, -1))
  }

  /** Never fails. Of overlapping calls the last one counts. */
  async load(cursors = this.#cursors): Promise<void> {
    this.#loading?.abort()
    this.#loading = new AbortController()
    const [{ signal }, search] = [this.#loading, this.#search]
    this.#cursors = cursors
    try {
      const list = ({ cursor = cursors.at(-1), limit }: { cursor?: string; limit: number }): Promise<Page> =>
        this.#client.list({ cursor, limit, name: search || undefined, signal })
      const page = await readRows(list, PAGE_ITEMS)
      if (signal.aborted) return
      if (page.items.length === 0 && cursors.length > 0) return await this.load(cursors.slice(0, -1))
      this.state.set({ cursors, search, page })
    } catch (error) {
      if (!signal.aborted) this.state.set({ ...this.state.value, problem: explain(error) })
    }
  }
}
