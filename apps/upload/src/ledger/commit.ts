// What happens in the ledger when the verified bytes of an upload have arrived.
import { joinItem } from './additions.ts'
import { endNeedlessUploads, isPublic, storeUpload } from './holdings.ts'
import { shortageToJoin, shortageToStore } from './quota.ts'
import type { Content, Holding, Upload } from './rows.ts'
import type { LedgerState } from './state.ts'

/**
 * - `stored`: the blob is now the content. After every other outcome the caller deletes the blob.
 * - `already-stored`: the account holds the content, in another blob.
 * - `overflow`: the bytes exceed the quota or a budget.
 * - `unwanted`: no upload waits for these bytes, and the account does not hold them.
 */
export type CommitOutcome = 'stored' | 'already-stored' | 'overflow' | 'unwanted'

function keepBlob(state: LedgerState, digest: string, size: number, blob: string): Content {
  const old = state.contents.get(digest)
  if (old) state.changed.blobsReplaced.push(old.blob)
  const unheld = { digest, size, holders: 0, privateHolders: 0, trashed: 0, unheld: null, isNew: true }
  const content = Object.assign(old ?? unheld, { blob, damaged: false })
  state.contents.set(digest, content)
  state.changed.contents.add(content)
  state.changed.blobsKept.push(blob)
  return content
}

/** The content of verified bytes. It has the new blob, unless it is public and undamaged. */
export function keepContent(state: LedgerState, digest: string, size: number, blob: string): Content {
  const old = state.contents.get(digest)
  // A blob that is not public is always replaced. Else its age would reveal that another account holds it privately.
  return old && isPublic(old) && !old.damaged ? old : keepBlob(state, digest, size, blob)
}

function overflow(state: LedgerState, holding: Holding, upload: Upload, size: number): CommitOutcome {
  state.update(holding, () => Object.assign(upload, { overflow: size }))
  return 'overflow'
}

export function commitUpload(
  state: LedgerState,
  holding: Holding,
  upload: Upload | undefined,
  { size, blob }: { size: number; blob: string },
): CommitOutcome {
  const { account, digest, item } = holding
  if (account.blocked || state.blocked.has(digest)) return 'unwanted'
  const old = state.contents.get(digest)
  if (item) {
    const proof = upload?.addition?.own ? upload.addition : undefined
    if (upload && proof && shortageToJoin(holding, upload)) return overflow(state, holding, upload, size)
    state.update(holding, () => endNeedlessUploads(holding, upload))
    if (upload && proof) joinItem(state, holding, proof, upload.budgets)
    if (!old?.damaged) return 'already-stored'
    keepBlob(state, digest, size, blob)
    return 'stored'
  }
  if (!upload) return 'unwanted'
  if (shortageToStore(holding, { uploader: upload.uploader, budgets: upload.budgets, size }))
    return overflow(state, holding, upload, size)
  state.countUrlBytes(account, size - (upload.size ?? 0))

  const content = keepContent(state, digest, size, blob)
  storeUpload(state, holding, upload, content)
  return content.blob === blob ? 'stored' : 'already-stored'
}
