// What uses space in the store and is not content.
import { setTimeout as sleep } from 'node:timers/promises'
import { SECOND } from '#protocol'
import { linkTo } from '../../database/digest.ts'
import type { BlobStore } from '../../store/store.ts'
import { listLeftovers } from '../../uploads/leftovers.ts'
import { PartsTable } from '../../uploads/parts-table.ts'
import type { AdminDeps } from '../dependencies.ts'
import type { Findings } from './findings.ts'

async function warningsOf(deps: AdminDeps, store: BlobStore): Promise<string[]> {
  const warnings = (await new PartsTable(deps.database.sql).ended(10_000)).map(
    ({ digest }) => `${linkTo(digest)}: its upload has ended, and its parts are still there. See the service's log.`,
  )
  for await (const { warning } of listLeftovers({ ...deps, store })) if (warning) warnings.push(warning)
  return warnings
}

export async function checkLeftovers(deps: AdminDeps, store: BlobStore, findings: Findings): Promise<void> {
  const suspects = new Set(await warningsOf(deps, store))
  if (suspects.size === 0) return
  // A background job cleans up a moment after an upload has ended.
  await sleep(3 * SECOND)
  for (const text of await warningsOf(deps, store)) if (suspects.has(text)) findings.warn(text)
}
