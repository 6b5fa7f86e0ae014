import { type Item, LIMITS } from '#protocol'
import type { CallOptions } from './options.ts'

export interface Page<Row = Item> {
  items: Row[]
  /** Absent on the last page. */
  cursor?: string
}

export interface PageOptions extends CallOptions {
  cursor?: string
  limit?: number
}

export const PAGE_OPTIONS = ['cursor', 'limit']

/** The fields of an operation that asks for a page. */
export function paging({ cursor, limit }: PageOptions): Pick<PageOptions, 'cursor' | 'limit'> {
  return { ...(cursor !== undefined && { cursor }), ...(limit !== undefined && { limit }) }
}

export const pageOf = <Row>({ items, cursor }: Page<Row>): Page<Row> => ({ items, cursor })

/** Page after page, up to `maxRows` rows. */
export async function* pagesOf<Row>(
  load: (page: PageOptions) => Promise<Page<Row>>,
  maxRows = Number.POSITIVE_INFINITY,
): AsyncGenerator<Row[]> {
  let cursor: string | undefined
  let left = maxRows
  do {
    const page = await load({ cursor, limit: Math.min(left, LIMITS.pageItems) })
    yield page.items.slice(0, left)
    left -= page.items.length
    cursor = page.cursor
  } while (cursor !== undefined && left > 0)
}

export async function* rowsOf<Row>(load: (page: PageOptions) => Promise<Page<Row>>): AsyncGenerator<Row> {
  for await (const rows of pagesOf(load)) yield* rows
}
