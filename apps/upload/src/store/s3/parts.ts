// An upload in parts is a multipart upload straight to its blob. Once that is completed, no URL can write to it.
import {
  AbortMultipartUploadCommand,
  type CompletedPart,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  ListMultipartUploadsCommand,
  ListPartsCommand,
  type S3Client,
  UploadPartCommand,
} from '@aws-sdk/client-s3'
import { getSignedUrl } from '@aws-sdk/s3-request-presigner'
import { readAhead } from '#dag'
import { CAR_TYPE, DAY, MINUTE } from '#protocol'
import { type Slice, slices } from '../blob.ts'
import {
  type JoinOptions,
  type PartedUpload,
  type PartStore,
  PartsLost,
  PartsUnsupported,
  partAt,
  partCount,
} from '../parts.ts'
import type { BlobStore, TemporaryData } from '../store.ts'
import { blobKey, hasCode, isDenied, SIGNED_PUT, shortTimeout, statusOf, transferTimeout } from './calls.ts'
import type { Objects } from './objects.ts'
import { missingRights } from './rights.ts'

/** How long the result of a check of the rights is reused. */
const RIGHTS_TTL = MINUTE
/** A joined blob is read back in ranges, so that a broken connection costs one range and not hours of reading. */
const RANGE_BYTES = 4 * 1024 * 1024
const RANGES_AHEAD = 3
const RANGE_ATTEMPTS = 3

/** For `catch`: an upload that has been completed or aborted is `undefined`. */
function ended(error: unknown): undefined {
  if (!hasCode(error, 'NoSuchUpload') && !hasCode(error, 'NoSuchKey')) throw error
  return undefined
}

export class S3Parts implements PartStore {
  readonly #objects: Objects
  readonly #signer: S3Client
  readonly #blobs: Pick<BlobStore, 'size' | 'readRange'>
  #missingRights: { rights: Promise<string[]>; until: number } | undefined
  #listsUnknownUploads: boolean | undefined

  constructor(objects: Objects, signer: S3Client, blobs: Pick<BlobStore, 'size' | 'readRange'>) {
    this.#objects = objects
    this.#signer = signer
    this.#blobs = blobs
  }

  #name({ blob, handle }: PartedUpload): { Bucket: string; Key: string; UploadId: string | undefined } {
    return { Bucket: this.#objects.Bucket, Key: blobKey(blob), UploadId: handle ?? undefined }
  }

  /** The rights are checked first, because an upload that can be created but not aborted would be billed indefinitely. */
  async assertSupported(): Promise<void> {
    if (!this.#missingRights || performance.now() >= this.#missingRights.until) {
      const rights = missingRights(this.#objects.client, this.#objects.Bucket)
      this.#missingRights = { rights, until: performance.now() + RIGHTS_TTL }
    }
    const rights = await this.#missingRights.rights.catch((error) => {
      this.#missingRights = undefined
      throw error
    })
    if (rights.length > 0) throw new PartsUnsupported(`The S3 keys lack ${rights.join(', ')}`)
  }

  /** For `catch`: a right may be withdrawn at any time, and some servers check it only for an upload that exists. */
  #needs(right: string): (error: unknown) => Promise<never> {
    return async (error) => {
      if (!isDenied(error)) throw error
      this.#missingRights = { rights: Promise.resolve([right]), until: performance.now() + RIGHTS_TTL }
      throw new PartsUnsupported(`The S3 keys lack ${right}`)
    }
  }

  async create(upload: PartedUpload, record: (handle: string) => Promise<boolean>): Promise<void> {
    const { Bucket, Key } = this.#name(upload)
    const { UploadId } = await this.#objects.client
      .send(new CreateMultipartUploadCommand({ Bucket, Key, ContentType: CAR_TYPE }), shortTimeout())
      .catch(this.#needs('s3:PutObject for multipart uploads'))
    if (!UploadId) throw new Error('The store created a multipart upload and gave it no ID')
    if (!(await record(UploadId))) await this.#abort(Key, UploadId)
  }

  url(upload: PartedUpload, index: number): Promise<string> {
    const part = { PartNumber: index + 1, ContentLength: partAt(upload, index).size }
    return getSignedUrl(this.#signer, new UploadPartCommand({ ...this.#name(upload), ...part }), SIGNED_PUT)
  }

  /** In order, and only those that have their right length. */
  async #listParts(upload: PartedUpload): Promise<CompletedPart[] | undefined> {
    const parts = []
    let PartNumberMarker: string | undefined
    do {
      const page = await this.#objects.client
        .send(new ListPartsCommand({ ...this.#name(upload), PartNumberMarker }), shortTimeout())
        .catch(ended)
        .catch(this.#needs('s3:ListMultipartUploadParts'))
      if (!page) return undefined
      if (page.UploadId === undefined && page.Key === undefined)
        throw new Error('The store answered with no list of parts')
      for (const { PartNumber = 0, ETag, Size } of page.Parts ?? []) {
        if (Size && Size === partAt(upload, PartNumber - 1).size) parts.push({ PartNumber, ETag })
      }
      PartNumberMarker = page.IsTruncated ? page.NextPartNumberMarker : undefined
    } while (PartNumberMarker)
    // Some servers list a part once for each time that it was put, the latest last.
    return [...new Map(parts.map((part) => [part.PartNumber, part])).values()].sort(
      (a, b) => a.PartNumber - b.PartNumber,
    )
  }

  /** For an upload that does not exist, SeaweedFS returns an empty list of parts where others return an error. */
  async #hasEnded(upload: PartedUpload): Promise<boolean> {
    this.#listsUnknownUploads ??= await this.#objects.client
      .send(new ListPartsCommand({ ...this.#name(upload), UploadId: `${upload.handle}0` }), shortTimeout())
      .then(
        () => true,
        (error) => ((statusOf(error) ?? 500) < 500 ? false : undefined),
      )
    if (!this.#listsUnknownUploads) return false
    return (await this.#listUploads(blobKey(upload.blob)).next()).done === true
  }

  async received(upload: PartedUpload): Promise<Set<number> | undefined> {
    const parts = await this.#listParts(upload)
    if (parts?.length === 0 && (await this.#hasEnded(upload))) return undefined
    return parts && new Set(parts.map(({ PartNumber = 0 }) => PartNumber - 1))
  }

  async join(upload: PartedUpload, { sink, signal }: JoinOptions): Promise<void> {
    const size = (await this.#blobs.size(upload.blob)) ?? (await this.#complete(upload))
    if (size === undefined) throw new PartsLost('The store no longer has the multipart upload')
    if (size !== upload.size) throw new PartsLost(`The store joined parts of ${upload.size} bytes into ${size}`)
    const read = async (range: Slice, attempt = 1): Promise<Uint8Array> => {
      try {
        const bytes = await this.#blobs.readRange(upload.blob, range.offset, range.length, signal)
        if (bytes?.length !== range.length) throw new Error('The store returned less of an object than it has')
        return bytes
      } catch (error) {
        if (attempt === RANGE_ATTEMPTS || signal?.aborted) throw error
        return read(range, attempt + 1)
      }
    }
    for await (const bytes of readAhead(slices(size, RANGE_BYTES), (range) => read(range), RANGES_AHEAD))
      await sink([bytes])
  }

  /** Returns the size of the blob, if there is one afterwards. */
  async #complete(upload: PartedUpload): Promise<number | undefined> {
    const Parts = await this.#listParts(upload)
    if (Parts?.length === partCount(upload)) {
      const complete = new CompleteMultipartUploadCommand({ ...this.#name(upload), MultipartUpload: { Parts } })
      await this.#objects.client.send(complete, transferTimeout(upload.size)).catch(ended)
    }
    return this.#blobs.size(upload.blob)
  }

  async abort({ blob, handle }: PartedUpload): Promise<void> {
    try {
      if (handle) await this.#abort(blobKey(blob), handle)
    } catch (error) {
      // After a move to another store, the ID has a form that this one does not know.
      if (statusOf(error) !== 400) throw error
    }
    // A crash or a lost answer can leave an upload whose ID was never recorded.
    for await (const open of this.#listUploads(blobKey(blob))) await this.#abort(open.key, open.handle)
  }

  async #abort(Key: string, UploadId: string): Promise<void> {
    await this.#objects.client
      .send(new AbortMultipartUploadCommand({ Bucket: this.#objects.Bucket, Key, UploadId }), shortTimeout())
      .catch(ended)
      .catch(this.#needs('s3:AbortMultipartUpload'))
  }

  /** Uploads are identified by their key, because R2 reports another ID in each listing. */
  async *listTemporary(): AsyncGenerator<TemporaryData> {
    try {
      await this.assertSupported()
    } catch (error) {
      if (error instanceof PartsUnsupported) return
      throw error
    }
    for await (const { key, handle, created } of this.#listUploads()) {
      const blob = key.startsWith('blobs/') ? key.slice(key.lastIndexOf('/') + 1) : undefined
      // A restore from a backup writes blobs before their rows, so a recent upload is left alone.
      const expires = blob && created ? created.getTime() + DAY : undefined
      const remedy = expires ? 'The service aborts it once it is a day old.' : 'Abort it, unless you know of it.'
      const warning = `The multipart upload of ${JSON.stringify(key)} is open, and no Add waits for it. ${remedy}`
      yield { blob, expires, warning, remove: () => this.#abort(key, handle) }
    }
  }

  /** The open uploads of one key, or of the whole bucket. MinIO takes `Prefix` as an exact key, so it is never a folder. */
  async *#listUploads(Prefix?: string): AsyncGenerator<{ key: string; handle: string; created?: Date }> {
    let from: { KeyMarker?: string; UploadIdMarker?: string } | undefined = {}
    while (from) {
      const list: ListMultipartUploadsCommand = new ListMultipartUploadsCommand({
        Bucket: this.#objects.Bucket,
        Prefix,
        ...from,
      })
      const page = await this.#objects.client
        .send(list, shortTimeout())
        .catch(this.#needs('s3:ListBucketMultipartUploads'))
      for (const { Key: key, UploadId: handle, Initiated } of page.Uploads ?? []) {
        if (key && handle && key === (Prefix ?? key)) yield { key, handle, created: Initiated }
      }
      const { IsTruncated, NextKeyMarker: KeyMarker, NextUploadIdMarker: UploadIdMarker } = page
      from = IsTruncated && (KeyMarker || UploadIdMarker) ? { KeyMarker, UploadIdMarker } : undefined
    }
  }
}
