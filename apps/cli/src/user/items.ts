// From the items on a command line to the CARs that they stand for.
import pLimit from 'p-limit'
import type { Client, Item } from '#client'
import { parseItem } from '#client/internal'
import { report } from './run.ts'
import type { Terminal } from './terminal.ts'

/** Operations under way at once: enough to fill requests. */
export const BATCH = 250

/** A CAR CID is not looked up, so a delegate that may not list can still give one. */
export async function linkOf(client: Client, text: string): Promise<string> {
  const wanted = parseItem(text)
  return String('link' in wanted ? wanted.link : (await client.resolve(text)).link)
}

/** Resolves items to distinct CAR CIDs. If any is unknown, it reports that and returns none, so a typo changes nothing. */
export async function linksOf(
  terminal: Terminal,
  items: string[],
  resolve: (text: string) => Promise<string>,
): Promise<string[]> {
  for (const item of items) parseItem(item)
  const links = await pLimit(BATCH).map(new Set(items), (item) =>
    resolve(item).catch((error) => report(terminal, error, { item })),
  )
  const known = links.filter((link) => typeof link === 'string')
  return known.length === links.length ? [...new Set(known)] : []
}

export const titleOf = ({ link, name }: Pick<Item, 'link' | 'name'>): string =>
  name ? `${name} (${link})` : String(link)
