// What takes room in the store and is no content.

import { setTimeout as sleep } from 'node:timers/promises'
import { SECOND } from '#protocol'
import { perRow } from '#server'
import { linkTo } from '../../database/digest.ts'
import type { BlobStore } from '../../store/store.ts'
import { strayFolders, strayUploads } from '../../uploads/parts/leftovers.ts'
import type { AdminDeps } from '../dependencies.ts'
import type { Findings } from './findings.ts'

async function leftovers({ database: { sql }, now }: AdminDeps, store: BlobStore): Promise<string[]> {
  const undropped = await sql<{ digest: string }[]>`
    select encode(digest, 'hex') as digest from upload.parted_uploads p
    where not exists (select from upload.holdings h where h.digest = p.digest and h.parts = p.id ${perRow(sql)})`
  const found = undropped.map(
    ({ digest }) => `${linkTo(digest)}: its upload has ended, and its parts are still there. See the service's log.`,
  )
  if (store.kind === 'disk') {
    for (const id of await strayFolders(sql, store)) {
      found.push(`The parts in incoming/${id}.parts belong to no upload. A running service deletes them.`)
    }
  } else if (!(await store.parts.obstacle())) {
    for await (const { key, begun } of strayUploads(sql, store, '', now())) {
      const isSwept = key.startsWith('blobs/') && begun !== undefined
      const remedy = isSwept ? 'The service aborts it once it is a day old.' : 'Abort it, unless you know of it.'
      found.push(`The multipart upload of ${JSON.stringify(key)} is open, and no Add waits for it. ${remedy}`)
    }
  }
  return found
}

export async function checkLeftovers(deps: AdminDeps, store: BlobStore, findings: Findings): Promise<void> {
  const suspects = new Set(await leftovers(deps, store))
  if (suspects.size === 0) return
  // A background job drops an upload a moment after it has ended.
  await sleep(3 * SECOND)
  for (const text of await leftovers(deps, store)) if (suspects.has(text)) findings.warn(text)
}
