// Puts a CAR to a signed URL and reads it back, by the public addresses, and leaves nothing behind.
import { randomBytes, randomUUID } from 'node:crypto'
import { and, eq, like, lt } from 'drizzle-orm'
import { encodeCar, HOUR, linkOf, sha256, toHex } from '#protocol'
import { SetupError } from '#server'
import { linkTo } from '../../database/digest.ts'
import { accounts, contents, garbage } from '../../database/schema/core.ts'
import { openUpload } from '../../ledger/holdings.ts'
import { changeHolding } from '../../ledger/ledger.ts'
import { NO_KEY, OWNER } from '../../ledger/rows.ts'
import { newBlobName } from '../../store/blob.ts'
import type { BlobStore, Staging } from '../../store/store.ts'
import { deleteAccount } from '../delete.ts'
import type { AdminDeps } from '../dependencies.ts'
import { Browser } from './browser.ts'
import type { Findings } from './findings.ts'
import { checkMultipart } from './multipart.ts'

/** No one can attest an ID of this method, so no one can enter the account. */
const PROBE_ID = 'did:carport:check:'
const RAW = 0x55

interface Probe {
  bytes: Uint8Array<ArrayBuffer>
  digest: string
  size: number
}

/** Larger than the 1 MiB at which nginx cuts a body off unless it is told otherwise. */
function newProbe(): Probe {
  const block = randomBytes(2 * 1024 * 1024)
  const cid = linkOf(RAW, sha256(block))
  const bytes = encodeCar([cid], [{ cid, bytes: block }])
  return { bytes, digest: toHex(sha256(bytes)), size: bytes.length }
}

/** The service takes bytes only for a pending Add, so the probe has an account for as long as it takes. */
async function throughService(deps: AdminDeps, store: BlobStore, browser: Browser): Promise<string> {
  const { database, ledger, now } = deps
  const { orm } = database
  const leftOver = and(like(accounts.identity, `${PROBE_ID}%`), lt(accounts.created, now() - HOUR))
  for (const { id } of await orm.select().from(accounts).where(leftOver)) await deleteAccount(deps, id)

  const { bytes, digest, size } = newProbe()
  const account = randomUUID()
  const expires = now() + HOUR
  const request = { uploader: OWNER, key: NO_KEY, size, expires, due: expires }
  await orm.insert(accounts).values({ id: account, identity: PROBE_ID + account, created: now(), quota: size })
  try {
    const pending = await changeHolding(ledger, { account, digest }, (state, holding) =>
      openUpload(state, holding, request),
    )
    if (!pending) throw new Error('The account of the check was deleted before it began')
    const url = await store.uploadUrl({ account, digest, size, upload: pending.id }, expires)
    const { origin } = new URL(url)
    await browser.upload(url, bytes)
    await browser.download(`${origin}/car/${linkTo(digest)}`, bytes)
    return origin
  } finally {
    await deleteAccount(deps, account)
    const unheld = and(eq(contents.digest, digest), eq(contents.holders, 0))
    for (const { blob } of await orm.delete(contents).where(unheld).returning()) await store.remove(blob)
  }
}

/** Every call that an upload makes of S3, and the refusals that the quota and the privacy of staged bytes rest on. */
async function throughBucket(
  { database: { orm }, now }: AdminDeps,
  store: BlobStore,
  staging: Staging,
  browser: Browser,
  findings: Findings,
): Promise<string> {
  const { bytes, digest, size } = newProbe()
  const upload = { account: '', digest, upload: randomUUID(), size }
  const blob = newBlobName(digest)
  const url = await store.uploadUrl(upload, now() + HOUR)
  const { origin, pathname } = new URL(url)
  await orm.insert(garbage).values({ blob, due: now() + HOUR })
  try {
    const few = bytes.subarray(0, 100)
    if ((await browser.send(url, { method: 'PUT', body: few })).ok) {
      findings.fault(`${origin} takes a PUT of another length than was signed, so no quota bounds an upload.`)
    }
    if ((await browser.send(origin + pathname, { method: 'PUT', body: few })).ok) {
      findings.fault(`${origin} takes a PUT without a signature. Make the bucket private.`)
    }
    await browser.upload(url, bytes)
    if ((await staging.stat(upload))?.size !== size) {
      throw new SetupError(`What is put to ${origin} does not appear at S3_ENDPOINT. Check S3_PUBLIC_ENDPOINT.`)
    }
    const copy: Uint8Array[] = []
    await staging.copy(upload, blob, size, async (chunks) => void copy.push(...chunks))
    if (!Buffer.concat(copy).equals(bytes)) findings.fault('A copy differs from its source.')
    const from = await store.downloadUrl?.(blob, 'attachment')
    if (from) await browser.download(from, bytes, 'null')
    if (from && (await browser.send(from.replace(/\?.*/, ''), { method: 'HEAD' })).ok) {
      findings.fault(`${origin} serves blobs without a signature, blocked ones too. Make the bucket private.`)
    }
  } finally {
    await Promise.all([staging.remove(upload), store.remove(blob)])
    await orm.delete(garbage).where(eq(garbage.blob, blob))
  }
  // Without the right to list, AWS answers 403 for what is not there, and every Add would fail.
  if (await staging.stat(upload)) findings.fault('An object that was deleted is still there.')
  return origin
}

async function checkVersions(store: BlobStore, findings: Findings): Promise<void> {
  const versions = await store.oldVersions?.()
  const rule = 'a lifecycle rule that expires the noncurrent versions of all objects'
  if (versions === 'kept') findings.warn(`The bucket keeps versions, so nothing is ever erased. Add ${rule}.`)
  if (versions === 'unknown') findings.warn(`The bucket keeps versions, and does not tell its rules. It needs ${rule}.`)
}

export async function checkRoundTrip(
  deps: AdminDeps,
  { store, webOrigin }: { store: BlobStore; webOrigin: string },
  findings: Findings,
): Promise<string> {
  const browser = new Browser(webOrigin, findings)
  if (!store.staging) return `a signed PUT and a GET at ${await throughService(deps, store, browser)}, with CORS`
  const origin = await throughBucket(deps, store, store.staging, browser, findings)
  const multipart = await checkMultipart(deps, store, browser, findings)
  await checkVersions(store, findings)
  return `a signed PUT${multipart ? ', a multipart upload' : ''} and a GET at ${origin}, with CORS`
}
