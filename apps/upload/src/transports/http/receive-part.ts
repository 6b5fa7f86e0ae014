// The PUT of one part. Nothing can be said of its bytes until the whole is hashed.
import { discard } from '#server'
import type { DiskStore } from '../../store/disk/disk-store.ts'
import { measure } from '../../store/measure.ts'
import { partAt } from '../../store/parts.ts'
import type { PartTicket } from '../../store/signed-url.ts'
import type { Uploads } from '../../uploads/uploads.ts'
import { BLOCKED, type Body, type BodyWriter, chunksOf, type Refused, tooLarge } from './receive-body.ts'

const VOID: Refused = [404, 'not-found', 'This upload has ended, or has started over. Send the Add again.']
const NOWHERE = { update: async (chunks: Uint8Array[]) => discard(chunks) }

export interface ReceiveDeps {
  store: DiskStore
  uploads: Uploads
  writer: BodyWriter
}

function refusalOfLength(length: number, size: number): Refused | undefined {
  if (length > size) return tooLarge(size)
  return length < size ? [400, 'invalid', `This part has ${size} bytes, not ${length}.`] : undefined
}

export async function receivePart(
  { store, uploads: { parts, arrivals }, writer }: ReceiveDeps,
  { id, index, size }: PartTicket,
  body: Body,
): Promise<Refused | undefined> {
  const upload = await parts.live(id)
  const expected = upload && (await arrivals.expect(upload))
  // After a restore from a backup, an upload may have begun again with parts of another size.
  if (!upload || !expected || partAt(upload, index).size !== size) return VOID
  if (expected.blocked) return BLOCKED
  let refused = refusalOfLength(body.declared ?? size, size)
  if (refused) return refused

  if (upload.state !== 'open' || (await store.parts.has(upload, index))) {
    // The answer to an earlier PUT was lost. Its bytes stand.
    refused = refusalOfLength((await measure(chunksOf(body), size)).size, size)
    if (!refused) await parts.partCame(id)
    return refused
  }
  if (index === 0) parts.checkEarly(upload)
  const bounds = { account: upload.account, quota: expected.quota, limit: size }
  // Once its last part is in place, the check may end the upload sooner than this PUT ends.
  let wasWanted = false
  let isSynced = false
  const write = (path: string): Promise<boolean> =>
    writer.write(body, bounds, { path, sink: NOWHERE, syncEarly: false }, async (length, draft) => {
      refused = refusalOfLength(length, size)
      if (refused) return false
      isSynced = !store.parts.isJoinNear(upload, index)
      if (isSynced) await draft.sync()
      wasWanted = (await parts.live(id)) !== undefined
      return wasWanted
    })
  try {
    await store.parts.put(upload, index, write)
    if (wasWanted && !isSynced) await store.parts.awaitDurable(upload, index)
    if (await parts.partCame(id)) return refused
  } catch (error) {
    // An upload that is dropped takes the folder from under its open PUTs.
    if (await parts.live(id)) throw error
  }
  // This PUT may have made the folder again.
  await store.parts.drop(upload)
  return wasWanted ? undefined : VOID
}
