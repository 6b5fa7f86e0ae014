// Every call that an upload in parts makes of S3, and the refusals that the quota and the hash rest on.
import { randomBytes, randomUUID } from 'node:crypto'
import { eq } from 'drizzle-orm'
import { HOUR, sha256, toHex } from '#protocol'
import { garbage } from '../../database/schema/core.ts'
import { newBlobName } from '../../store/blob.ts'
import { MIN_PART_BYTES, type PartedUpload, PartsUnsupported } from '../../store/parts.ts'
import type { BlobStore } from '../../store/store.ts'
import type { AdminDeps } from '../dependencies.ts'
import type { Browser } from './browser.ts'
import type { Findings } from './findings.ts'

const PART = MIN_PART_BYTES
const LAST_PART = 100

async function tryUpload(
  { parts }: BlobStore,
  upload: PartedUpload,
  bytes: Uint8Array<ArrayBuffer>,
  { browser, findings, expires }: { browser: Browser; findings: Findings; expires: number },
): Promise<void> {
  const create = (): Promise<void> =>
    parts.create(upload, async (handle) => {
      upload.handle = handle
      return true
    })
  await create()
  await parts.abort(upload)
  if (await parts.received(upload)) findings.fault('A multipart upload that was aborted is still open.')

  await create()
  const [first, last] = await Promise.all([parts.url(upload, 0, expires), parts.url(upload, 1, expires)])
  const { origin } = new URL(first)
  if ((await browser.send(last, { method: 'PUT', body: bytes.subarray(0, 2 * LAST_PART) })).ok) {
    findings.fault(`${origin} takes a part of another length than was signed, so no quota bounds an upload.`)
  }
  await browser.uploadPart(last, bytes.subarray(PART))
  await browser.uploadPart(first, bytes.subarray(0, PART))
  if ((await parts.received(upload))?.size !== 2) return findings.fault('Parts that were put are not listed.')

  async function isIntact(): Promise<boolean> {
    const chunks: Uint8Array[] = []
    await parts.join(upload, { sink: async (more) => void chunks.push(...more) })
    return Buffer.concat(chunks).equals(bytes)
  }
  if (!(await isIntact())) return findings.fault('A multipart upload differs from its parts.')
  await browser.send(last, { method: 'PUT', body: new Uint8Array(LAST_PART) })
  if (!(await isIntact())) findings.fault(`${origin} lets a part change an upload that is complete. Use another store.`)
}

/** False if the store does not support parts. It leaves nothing behind. */
export async function checkMultipart(
  { database: { orm }, now }: AdminDeps,
  store: BlobStore,
  browser: Browser,
  findings: Findings,
): Promise<boolean> {
  const bytes = randomBytes(PART + LAST_PART)
  const digest = toHex(sha256(bytes))
  const blob = newBlobName(digest)
  const upload = { id: randomUUID(), account: '', digest, size: bytes.length, partSize: PART, blob, handle: null }
  try {
    await store.parts.assertSupported()
    await orm.insert(garbage).values({ blob, due: now() + HOUR })
    await tryUpload(store, upload, bytes, { browser, findings, expires: now() + HOUR }).finally(async () => {
      await store.parts.abort(upload)
      await store.remove(blob)
      await orm.delete(garbage).where(eq(garbage.blob, blob))
    })
    return true
  } catch (error) {
    if (!(error instanceof PartsUnsupported)) throw error
    findings.warn(error.message)
    return false
  }
}
