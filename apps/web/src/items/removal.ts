import pLimit from 'p-limit'
import type { Item } from '#client'
import { hasCode } from '#client/internal'
import { explain } from '../explain.ts'
import { nameOfAll } from '../format.ts'
import type { Workspace } from '../workspace.ts'

type Named = Pick<Item, 'link' | 'name'>

/** Calls that are made together share a request. */
const CONCURRENCY = 25

/** Removes what it can, and offers to undo that. Then it throws the first failure, if there was one. */
export async function removeItems(workspace: Workspace, items: readonly Item[], signal: AbortSignal): Promise<void> {
  const { client, reload, notify } = workspace
  const limit = pLimit(CONCURRENCY)
  const results = await Promise.allSettled(items.map(({ link }) => limit(() => client.remove(link, { signal }))))
  const reloading = reload()
  if (!signal.aborted) await reloading
  const removed = items.filter((_, index) => results[index]?.status === 'fulfilled')
  // An unfinished upload does not enter the trash.
  const trashed = removed.filter(({ status }) => status === 'ok')
  const undo = (): Promise<void> =>
    restoreItems(workspace, trashed).catch((error) =>
      notify(`${nameOfAll(trashed)} could not be restored. ${explain(error)}`, { isError: true }),
    )
  if (removed.length > 0) notify(`Removed ${nameOfAll(removed)}.`, { undo: trashed.length > 0 ? undo : undefined })
  for (const result of results) if (result.status === 'rejected') throw result.reason
}

/** Restores what it can, and reports that. It throws if nothing was restored. */
export async function restoreItems({ client, reload, notify }: Workspace, items: readonly Named[]): Promise<void> {
  const restored: Named[] = []
  const failures: unknown[] = []
  // One after another, so that the first items get the quota that is left.
  for (const item of items) {
    try {
      await client.restore(item.link)
      restored.push(item)
    } catch (error) {
      failures.push(error)
      if (!hasCode(error, 'quota', 'blocked', 'not-found')) break
    }
  }
  if (failures.length > 0 && restored.length === 0) throw failures[0]
  await reload()
  if (failures.length === 0) return notify(`Restored ${nameOfAll(restored)}.`)
  notify(`Restored ${restored.length.toLocaleString()} of ${nameOfAll(items)}. ${explain(failures[0])}`, {
    isError: true,
  })
}
