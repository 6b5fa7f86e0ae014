// A single PUT that went straight to the store. No one tells the service that it has arrived, so the service polls.
import { packOf } from '../ledger/packs.ts'
import type { PendingUpload, UploadLedger } from '../ledger/uploads.ts'
import { measure } from '../store/measure.ts'
import { type StagedObject, StagedObjectChanged, type Staging } from '../store/store.ts'
import type { Lifecycle } from './lifecycle.ts'

export interface StagedDeps {
  staging: Staging
  uploadLedger: UploadLedger
  lifecycle: Lifecycle
}

/** After a copy did not match, throws if that is the store's fault, so that the client's bytes are not deleted for it. */
async function assertCopyWasFaithful(staging: Staging, upload: PendingUpload, staged: StagedObject): Promise<void> {
  const original = await staging.read(upload, staged.size)
  const measured = original && (await measure(original, staged.size))
  if (measured?.size === staged.size && measured.digest !== (packOf(upload.uploader) ?? upload).digest) return
  if ((await staging.stat(upload))?.etag === staged.etag)
    throw new Error('The store returned other bytes than it was given')
}

export async function ingestStaged(deps: StagedDeps, upload: PendingUpload, staged: StagedObject): Promise<void> {
  const { staging, uploadLedger, lifecycle } = deps
  const { size } = staged
  const status = await uploadLedger.lookup(upload)
  const isWanted = status?.pending && !status.blocked
  if (isWanted && size > status.fits) {
    await uploadLedger.recordOverflow(upload, size)
  } else if (isWanted) {
    const outcome = await lifecycle
      .ingest(upload, { size, write: (blob, sink) => staging.copy(upload, blob, size, sink) })
      .catch((error) => (error instanceof StagedObjectChanged ? undefined : Promise.reject(error)))
    if (outcome === 'stored') return staging.remove(upload)
    if (outcome === 'mismatch') await assertCopyWasFaithful(staging, upload, staged)
  }
  // The client may have put the right bytes there meanwhile.
  if ((await staging.stat(upload))?.etag === staged.etag) await staging.remove(upload)
}
