// Every call that an upload in parts makes of S3, and the refusals that the quota and the hash rest on.
import { randomBytes, randomUUID } from 'node:crypto'
import { eq } from 'drizzle-orm'
import { HOUR, sha256, toHex } from '#protocol'
import { garbage } from '../../database/schema/core.ts'
import { newBlobName } from '../../store/blob.ts'
import { measure } from '../../store/measure.ts'
import { type PartedUpload, PartsRefused } from '../../store/parts.ts'
import type { S3Store } from '../../store/s3/s3-store.ts'
import type { AdminDeps } from '../dependencies.ts'
import type { Browser } from './browser.ts'
import type { Findings } from './findings.ts'

/** The least that S3 takes for any part but the last. */
const PART = 5 * 1024 * 1024
const LAST_PART = 100

async function tryUpload(
  { parts }: S3Store,
  upload: PartedUpload,
  bytes: Uint8Array<ArrayBuffer>,
  { browser, findings }: { browser: Browser; findings: Findings },
): Promise<void> {
  const aborted = { ...upload, handle: await parts.begin(upload) }
  await parts.cancel(aborted)
  if (await parts.received(aborted)) findings.fault('A multipart upload that was aborted is still open.')

  upload.handle = await parts.begin(upload)
  const [first, last] = await Promise.all([parts.url(upload, 0), parts.url(upload, 1)])
  const { origin } = new URL(first)
  if ((await browser.send(last, { method: 'PUT', body: bytes.subarray(0, 2 * LAST_PART) })).ok) {
    findings.fault(`${origin} takes a part of another length than was signed, so no quota bounds an upload.`)
  }
  await browser.uploadPart(last, bytes.subarray(PART))
  await browser.uploadPart(first, bytes.subarray(0, PART))
  if ((await parts.received(upload))?.size !== 2) return findings.fault('Parts that were put are not listed.')

  const isIntact = async (): Promise<boolean> =>
    (await measure(parts.join(upload), upload.size)).digest === upload.digest
  if (!(await isIntact())) return findings.fault('A multipart upload differs from its parts.')
  await browser.send(last, { method: 'PUT', body: new Uint8Array(LAST_PART) })
  if (!(await isIntact())) findings.fault(`${origin} lets a part change an upload that is complete. Use another store.`)
}

/** False if the store takes no parts. It leaves nothing behind. */
export async function checkMultipart(
  { database: { orm }, now }: AdminDeps,
  store: S3Store,
  browser: Browser,
  findings: Findings,
): Promise<boolean> {
  const bytes = randomBytes(PART + LAST_PART)
  const digest = toHex(sha256(bytes))
  const blob = newBlobName(digest)
  const upload = { id: randomUUID(), account: '', digest, size: bytes.length, partSize: PART, blob, handle: null }
  try {
    const obstacle = await store.parts.obstacle()
    if (obstacle) throw new PartsRefused(obstacle)
    await orm.insert(garbage).values({ blob, due: now() + HOUR })
    await tryUpload(store, upload, bytes, { browser, findings }).finally(async () => {
      await store.parts.drop(upload)
      await store.remove(blob)
      await orm.delete(garbage).where(eq(garbage.blob, blob))
    })
    return true
  } catch (error) {
    if (!(error instanceof PartsRefused)) throw error
    findings.warn(`${error.message}. ${PartsRefused.consequence}`)
    return false
  }
}
