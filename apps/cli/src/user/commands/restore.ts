import pLimit from 'p-limit'
import type { Client, TrashItem } from '#client'
import { hasCode, pagesOf, parseItem, rowsOf, theOnly } from '#client/internal'
import { connection } from '../connection.ts'
import { Failure } from '../failure.ts'
import { plural } from '../format.ts'
import { BATCH, linksOf, titleOf } from '../items.ts'
import { type Action, report } from '../run.ts'
import type { Terminal } from '../terminal.ts'
import { parseTime } from '../values.ts'

async function restoreItems(terminal: Terminal, client: Client, items: string[]): Promise<void> {
  let loading: Promise<TrashItem[]> | undefined
  async function loadTrash(): Promise<TrashItem[]> {
    const rows: TrashItem[] = []
    for await (const row of rowsOf((page) => client.trash(page))) rows.push(row)
    return rows
  }
  const links = await linksOf(terminal, items, async (item) => {
    const wanted = parseItem(item)
    if ('link' in wanted) return String(wanted.link)
    loading ??= loadTrash()
    return String((await theOnly(await loading, wanted, 'the trash')).link)
  })
  await pLimit(BATCH).map(links, (link) =>
    client.restore(link).then(
      () => terminal.print({ link }, `Restored ${link}`),
      (error) => report(terminal, error, { link }),
    ),
  )
}

/** Restores the oldest items first, so that those fit if the quota runs out. */
async function restoreAll(terminal: Terminal, client: Client, before = Number.POSITIVE_INFINITY): Promise<void> {
  let [found, overQuota] = [0, 0]
  async function restoreOne(item: TrashItem): Promise<void> {
    const { link, name } = item
    try {
      await client.restore(link)
      terminal.print({ link, name }, `Restored ${titleOf(item)}`)
    } catch (error) {
      const isRepeat = hasCode(error, 'quota') && overQuota++ > 0
      if (!isRepeat || terminal.json) report(terminal, error, { link: String(link) })
    }
  }
  for await (const page of pagesOf((options) => client.trash(options))) {
    const items = page.filter(({ added }) => added < before)
    found += items.length
    await pLimit(BATCH).map(items, restoreOne)
  }
  if (found === 0 && !terminal.json) terminal.note('There is nothing to restore.')
  if (overQuota > 0) {
    const remedy = '`carport rm --key <key>` removes what a stolen key added.'
    terminal.note(`carport: not enough quota for ${plural(overQuota, 'item')} of ${found}. ${remedy}`)
  }
}

export const restore: Action<{ all?: boolean; before?: string }> = async (terminal, items, options) => {
  const { all = false } = options
  if (items.length > 0 === all) throw new Failure('usage', 'Give either items from `carport ls --trash`, or --all.')
  if (!all && options.before !== undefined) throw new Failure('usage', '--before goes with --all.')
  const before = parseTime('--before', options.before)
  const { client } = await connection(terminal, options)
  await (all ? restoreAll(terminal, client, before) : restoreItems(terminal, client, items))
}
