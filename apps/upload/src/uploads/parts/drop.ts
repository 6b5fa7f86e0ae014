import pLimit from 'p-limit'
import type { PartedUpload } from '../../store/parts.ts'
import type { BlobStore } from '../../store/store.ts'
import { BATCH, type PartedRecords } from './records.ts'

export interface DropDeps {
  records: PartedRecords
  store: BlobStore
}

/** Only for a void upload. The row goes last, so that a background job finishes what a crash cuts short. */
export async function drop({ records, store }: DropDeps, upload: PartedUpload): Promise<void> {
  await store.parts.drop(upload)
  if (await records.condemn(upload.blob)) await store.remove(upload.blob)
  await records.delete(upload.id)
}

/** Drops the uploads that no holding names any longer. True if there may be more. */
export async function dropVoid(deps: DropDeps, of?: Pick<PartedUpload, 'account' | 'digest'>): Promise<boolean> {
  const claimed = await deps.records.claimVoid(of)
  const limit = pLimit(8)
  const outcomes = await Promise.allSettled(claimed.map((upload) => limit(() => drop(deps, upload))))
  for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason
  return claimed.length === BATCH
}
