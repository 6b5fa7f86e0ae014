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
import { CAR_TYPE, MINUTE, SECOND } from '#protocol'
import { URL_LIFETIME } from '../../ledger/policy.ts'
import type { StoreBasics } from '../blob.ts'
import {
  type JoinControl,
  type PartedUpload,
  type PartStore,
  PartsLost,
  PartsRefused,
  partAt,
  partCount,
} from '../parts.ts'
import { readThrough } from '../read-through.ts'
import { missingRights } from '../s3-rights.ts'
import { blobKey, hasCode, inTimeFor, isRefusal, promptly, statusOf } from './calls.ts'

export interface OpenUpload {
  key: string
  handle: string
  /** Not every server tells. */
  begun: number | undefined
}

/** How long it is believed that the store takes no parts. */
const OBSTACLE_LASTS = MINUTE

/** For `catch`: an upload that has been completed or aborted is `undefined`. */
function ended(error: unknown): undefined {
  if (!hasCode(error, 'NoSuchUpload') && !hasCode(error, 'NoSuchKey')) throw error
  return undefined
}

export interface S3PartsOptions {
  client: S3Client
  signer: S3Client
  bucket: string
  blobs: Pick<StoreBasics, 'size' | 'readRange'>
}

export class S3Parts implements PartStore {
  readonly #options: S3PartsOptions
  #obstacle: { found: Promise<string | undefined>; until: number } | undefined
  #listsAnyUpload: boolean | undefined

  constructor(options: S3PartsOptions) {
    this.#options = options
  }

  #name({ blob, handle }: PartedUpload): { Bucket: string; Key: string; UploadId: string | undefined } {
    return { Bucket: this.#options.bucket, Key: blobKey(blob), UploadId: handle ?? undefined }
  }

  /** The rights are tried first, for an upload that could be begun but not aborted would be billed for ever. */
  obstacle(): Promise<string | undefined> {
    if (this.#obstacle && performance.now() < this.#obstacle.until) return this.#obstacle.found
    const found = missingRights(this.#options.client, this.#options.bucket).then((rights) =>
      rights.length > 0 ? `The S3 keys lack ${rights.join(', ')}` : undefined,
    )
    this.#obstacle = { found, until: performance.now() + OBSTACLE_LASTS }
    found.catch(() => {
      this.#obstacle = undefined
    })
    return found
  }

  /** For `catch`: a right may be taken away at any time, and some servers look at it only for an upload that exists. */
  #refusedWithout(right: string): (error: unknown) => never {
    return (error) => {
      if (!isRefusal(error)) throw error
      const obstacle = `The S3 keys lack ${right}`
      this.#obstacle = { found: Promise.resolve(obstacle), until: performance.now() + OBSTACLE_LASTS }
      throw new PartsRefused(obstacle)
    }
  }

  async begin(upload: PartedUpload): Promise<string> {
    const { Bucket, Key } = this.#name(upload)
    const { UploadId } = await this.#options.client
      .send(new CreateMultipartUploadCommand({ Bucket, Key, ContentType: CAR_TYPE }), promptly())
      .catch(this.#refusedWithout('s3:PutObject for multipart uploads'))
    if (!UploadId) throw new Error('The store began a multipart upload and gave it no id')
    return UploadId
  }

  async cancel({ blob, handle }: PartedUpload): Promise<void> {
    if (handle) await this.abort({ key: blobKey(blob), handle })
  }

  url(upload: PartedUpload, index: number): Promise<string> {
    const part = { PartNumber: index + 1, ContentLength: partAt(upload, index).size }
    return getSignedUrl(this.#options.signer, new UploadPartCommand({ ...this.#name(upload), ...part }), {
      expiresIn: URL_LIFETIME / SECOND,
      signableHeaders: new Set(['content-length']),
    })
  }

  /** In order, and only those that have their right length. */
  async #list(upload: PartedUpload): Promise<CompletedPart[] | undefined> {
    const parts = []
    let PartNumberMarker: string | undefined
    do {
      const page = await this.#options.client
        .send(new ListPartsCommand({ ...this.#name(upload), PartNumberMarker }), promptly())
        .catch(ended)
        .catch(this.#refusedWithout('s3:ListMultipartUploadParts'))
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

  /** SeaweedFS lists no parts, where others say that there is no such upload. */
  async #hasEnded(upload: PartedUpload): Promise<boolean> {
    this.#listsAnyUpload ??= await this.#options.client
      .send(new ListPartsCommand({ ...this.#name(upload), UploadId: `${upload.handle}0` }), promptly())
      .then(
        () => true,
        (error) => ((statusOf(error) ?? 500) < 500 ? false : undefined),
      )
    if (!this.#listsAnyUpload) return false
    for await (const { handle } of this.list(blobKey(upload.blob))) if (handle === upload.handle) return false
    return true
  }

  async received(upload: PartedUpload): Promise<Set<number> | undefined> {
    const parts = await this.#list(upload)
    if (parts?.length === 0 && (await this.#hasEnded(upload))) return undefined
    return parts && new Set(parts.map(({ PartNumber = 0 }) => PartNumber - 1))
  }

  async *join(upload: PartedUpload, { signal }: Partial<JoinControl> = {}): AsyncGenerator<Uint8Array> {
    const { client, blobs } = this.#options
    let size = await blobs.size(upload.blob)
    if (size === undefined) {
      const Parts = upload.handle ? await this.#list(upload) : undefined
      if (Parts?.length === partCount(upload)) {
        const complete = new CompleteMultipartUploadCommand({ ...this.#name(upload), MultipartUpload: { Parts } })
        await client.send(complete, inTimeFor(upload.size)).catch(ended)
      }
      size = await blobs.size(upload.blob)
    }
    if (size === undefined) throw new PartsLost('The store no longer has the multipart upload')
    if (size !== upload.size) throw new PartsLost(`The store joined parts of ${upload.size} bytes into ${size}`)
    yield* readThrough(blobs, upload.blob, size, signal)
  }

  async drop(upload: PartedUpload): Promise<void> {
    await this.cancel(upload).catch((error) => {
      // After a move to another store, the id is of a form that this one does not know.
      if (statusOf(error) !== 400) throw error
    })
    // A crash, or an answer that was lost, leaves an upload whose id we never saw.
    for await (const open of this.list(blobKey(upload.blob))) await this.abort(open)
  }

  async abort({ key, handle }: Omit<OpenUpload, 'begun'>): Promise<void> {
    const abort = new AbortMultipartUploadCommand({ Bucket: this.#options.bucket, Key: key, UploadId: handle })
    await this.#options.client
      .send(abort, promptly())
      .catch(ended)
      .catch(this.#refusedWithout('s3:AbortMultipartUpload'))
  }

  /** The open multipart uploads whose keys begin so. */
  async *list(Prefix: string): AsyncGenerator<OpenUpload> {
    let from: { KeyMarker?: string; UploadIdMarker?: string } | undefined = {}
    while (from) {
      const list: ListMultipartUploadsCommand = new ListMultipartUploadsCommand({
        Bucket: this.#options.bucket,
        Prefix,
        ...from,
      })
      const page = await this.#options.client
        .send(list, promptly())
        .catch(this.#refusedWithout('s3:ListBucketMultipartUploads'))
      for (const { Key: key, UploadId: handle, Initiated } of page.Uploads ?? []) {
        if (key?.startsWith(Prefix) && handle) yield { key, handle, begun: Initiated?.getTime() }
      }
      const { IsTruncated, NextKeyMarker: KeyMarker, NextUploadIdMarker: UploadIdMarker } = page
      from = IsTruncated && (KeyMarker || UploadIdMarker) ? { KeyMarker, UploadIdMarker } : undefined
    }
  }
}
