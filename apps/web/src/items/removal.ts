import pLimit from 'p-limit'
import type { Client, Item } from '#client'
import { hasCode } from '#client/internal'
import { explain } from '../explain.ts'
import { nameOfAll } from '../format.ts'
import { notify } from '../toast.ts'
import type { Workspace } from '../workspace.ts'

type Named = Pick<Item, 'link' | 'name'>

/** Calls that are made together share a request. */
const AT_ONCE = 25

/** Removes what it can, and offers to undo that. Then it throws the first failure, if there was one. */
export async function removeItems({ client, reload }: Workspace, items: readonly Item[]): Promise<void> {
  const slots = pLimit(AT_ONCE)
  const results = await Promise.allSettled(items.map(({ link }) => slots(() => client.remove(link))))
  await reload()
  const removed = items.filter((_, index) => results[index]?.status === 'fulfilled')
  // An unfinished upload does not enter the trash.
  const trashed = removed.filter(({ status }) => status === 'ok')
  const undo = async (): Promise<void> => {
    const news = await restoreItems(client, trashed).catch(explain)
    await reload()
    notify(news)
  }
  if (removed.length > 0) notify(`Removed ${nameOfAll(removed)}.`, trashed.length > 0 ? undo : undefined)
  for (const result of results) if (result.status === 'rejected') throw result.reason
}

/** One after another, so that what comes first gets the room. Gives the news to tell; throws if none came back. */
export async function restoreItems(client: Client, items: readonly Named[]): Promise<string> {
  const restored: Named[] = []
  const failures: unknown[] = []
  for (const item of items) {
    try {
      await client.restore(item.link)
      restored.push(item)
    } catch (error) {
      failures.push(error)
      if (!hasCode(error, 'quota', 'blocked', 'not-found')) break
    }
  }
  if (failures.length === 0) return `Restored ${nameOfAll(restored)}.`
  if (restored.length === 0) throw failures[0]
  return `Restored ${restored.length.toLocaleString()} of ${nameOfAll(items)}. ${explain(failures[0])}`
}
