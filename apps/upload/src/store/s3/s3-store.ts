import type { Readable } from 'node:stream'
import {
  CopyObjectCommand,
  DeleteObjectCommand,
  GetObjectCommand,
  HeadObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  S3Client,
  type S3ClientConfig,
} from '@aws-sdk/client-s3'
import { getSignedUrl } from '@aws-sdk/s3-request-presigner'
import { CAR_TYPE, MINUTE, SECOND } from '#protocol'
import type { Log } from '#server'
import { URL_LIFETIME } from '../../ledger/policy.ts'
import type { ByteRange, Slot, StoreBasics } from '../blob.ts'
import { MOST_STREAMS, Streams } from '../streams.ts'
import { prepareBucket, withoutBucket } from './bucket.ts'
import { absent, blobKey, inTimeFor, promptly, statusOf, timeFor } from './calls.ts'
import { S3Parts } from './parts.ts'
import { type OldVersions, oldVersions } from './versions.ts'
import { writeObject } from './write.ts'

export interface S3Options {
  bucket: string
  endpoint?: string
  /** The endpoint that clients reach, if it is not the one that the service does. */
  publicEndpoint?: string
  region: string
  forcePathStyle: boolean
  credentials?: S3ClientConfig['credentials']
  log: Log
}

export type Staging = Pick<Slot, 'digest' | 'upload'>

const STAGED = /^staging\/([0-9a-f]{64})\/([0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})$/
const stagingKey = ({ digest, upload }: Staging): string => `staging/${digest}/${upload}`
/** Slow readers must leave sockets for all other calls. */
const AGENT = { maxSockets: MOST_STREAMS + 256 }

/** URLs can write only below `staging/`, and content is only ever read from `blobs/`. */
export class S3Store implements StoreBasics {
  readonly kind = 's3'
  readonly remote = true
  readonly space = undefined
  readonly parts: S3Parts
  readonly #bucket: string
  readonly #client: S3Client
  readonly #signer: S3Client
  readonly #streams = new Streams()

  private constructor({ bucket, endpoint, publicEndpoint, region, forcePathStyle, credentials }: S3Options) {
    const common: S3ClientConfig = {
      region,
      forcePathStyle,
      credentials,
      // Else a presigned URL carries the checksum of an empty body.
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
      // Some servers are silent while they copy 4 GiB.
      requestHandler: { connectionTimeout: 5 * SECOND, socketTimeout: 5 * MINUTE, httpAgent: AGENT, httpsAgent: AGENT },
    }
    this.#bucket = bucket
    this.#client = new S3Client({ ...common, endpoint: withoutBucket(endpoint, bucket) })
    this.#signer = new S3Client({ ...common, endpoint: withoutBucket(publicEndpoint ?? endpoint, bucket) })
    this.parts = new S3Parts({ client: this.#client, signer: this.#signer, bucket, blobs: this })
  }

  static async open(options: S3Options): Promise<S3Store> {
    const store = new S3Store(options)
    await prepareBucket(store.#client, options)
    return store
  }

  uploadUrl(slot: Slot): Promise<string> {
    const put = new PutObjectCommand({
      Bucket: this.#bucket,
      Key: stagingKey(slot),
      ContentLength: slot.size ?? undefined,
    })
    return getSignedUrl(this.#signer, put, {
      expiresIn: URL_LIFETIME / SECOND,
      signableHeaders: new Set(['content-length']),
    })
  }

  downloadUrl(blob: string, disposition: string): Promise<string> {
    const response = { ResponseContentType: CAR_TYPE, ResponseContentDisposition: disposition }
    const get = new GetObjectCommand({ Bucket: this.#bucket, Key: blobKey(blob), ...response })
    return getSignedUrl(this.#signer, get, { expiresIn: (5 * MINUTE) / SECOND })
  }

  /** What a client has put in this slot, if anything. */
  staged(slot: Staging): Promise<{ size: number; etag: string } | undefined> {
    return this.#head(stagingKey(slot))
  }

  /** False if the staged object has gone meanwhile. */
  async copyStaged(slot: Staging, blob: string, size: number): Promise<boolean> {
    const copy = new CopyObjectCommand({
      Bucket: this.#bucket,
      Key: blobKey(blob),
      CopySource: `${this.#bucket}/${stagingKey(slot)}`,
      // The uploader chose the staged object's headers, such as an encoding or a redirect.
      MetadataDirective: 'REPLACE',
      ContentType: CAR_TYPE,
    })
    return this.#client.send(copy, inTimeFor(size)).then(
      () => true,
      async (error) => {
        absent(error)
        if (await this.staged(slot)) throw new Error('The store has a staged object, but does not find it for a copy')
        return false
      },
    )
  }

  removeStaged(slot: Staging): Promise<void> {
    return this.#delete(stagingKey(slot))
  }

  /** One page of staged objects, and the cursor of the next if there is one. */
  async listStaged(after?: string): Promise<{ objects: (Staging & { modified: number })[]; next?: string }> {
    const query = { Bucket: this.#bucket, Prefix: 'staging/', MaxKeys: 500 }
    let page = await this.#client.send(new ListObjectsV2Command({ ...query, StartAfter: after }), promptly())
    // A page may be empty and yet not the last, such as one of delete markers.
    while (!page.Contents?.length && page.IsTruncated && page.NextContinuationToken) {
      const next = new ListObjectsV2Command({ ...query, ContinuationToken: page.NextContinuationToken })
      page = await this.#client.send(next, promptly())
    }
    const { Contents = [], IsTruncated } = page
    const objects = Contents.flatMap(({ Key = '', LastModified }) => {
      const [, digest, upload] = STAGED.exec(Key) ?? []
      return digest && upload && LastModified ? [{ digest, upload, modified: LastModified.getTime() }] : []
    })
    return { objects, next: IsTruncated ? Contents.at(-1)?.Key : undefined }
  }

  /** For a caller that reads on without a pause: the whole has a deadline. */
  readWhole(blob: string, size: number): Promise<Readable | undefined> {
    return this.#get(blobKey(blob), undefined, inTimeFor(size).abortSignal)
  }

  readStaged(slot: Staging, size: number): Promise<Readable | undefined> {
    return this.#get(stagingKey(slot), undefined, inTimeFor(size).abortSignal)
  }

  read(blob: string, range?: ByteRange, client = ''): Promise<Readable | undefined> {
    return this.#streams.admit(client, async () => {
      // Only the wait for the answer has a deadline: the reader sets the pace of the rest.
      const waiting = new AbortController()
      const timer = setTimeout(() => waiting.abort(), timeFor(0))
      return this.#get(blobKey(blob), range, waiting.signal).finally(() => clearTimeout(timer))
    })
  }

  async readRange(blob: string, offset: number, length: number, signal?: AbortSignal): Promise<Uint8Array | undefined> {
    signal?.throwIfAborted()
    const reading = new AbortController()
    const abort = (): void => reading.abort()
    const timer = setTimeout(abort, timeFor(length))
    signal?.addEventListener('abort', abort)
    try {
      const range = { start: offset, end: offset + Math.max(1, length) - 1 }
      const body = await this.#get(blobKey(blob), range, reading.signal)
      if (!body) return undefined
      const bytes = new Uint8Array(length)
      let filled = 0
      for await (const chunk of body as AsyncIterable<Uint8Array>) {
        const taken = chunk.subarray(0, length - filled)
        bytes.set(taken, filled)
        filled += taken.length
      }
      return bytes.subarray(0, filled)
    } catch (error) {
      if (statusOf(error) === 416) return new Uint8Array()
      throw error
    } finally {
      clearTimeout(timer)
      signal?.removeEventListener('abort', abort)
    }
  }

  write(blob: string, chunks: AsyncIterable<Uint8Array>, size: number): Promise<void> {
    return writeObject(this.#client, { Bucket: this.#bucket, Key: blobKey(blob) }, chunks, size)
  }

  async size(blob: string): Promise<number | undefined> {
    return (await this.#head(blobKey(blob)))?.size
  }

  async list(prefix: string): Promise<Map<string, number>> {
    const Prefix = `blobs/${prefix}/`
    const sizes = new Map<string, number>()
    let ContinuationToken: string | undefined
    do {
      const list = new ListObjectsV2Command({ Bucket: this.#bucket, Prefix, ContinuationToken })
      const page = await this.#client.send(list, promptly())
      for (const { Key = '', Size = 0 } of page.Contents ?? []) sizes.set(Key.slice(Prefix.length), Size)
      ContinuationToken = page.NextContinuationToken
    } while (ContinuationToken)
    return sizes
  }

  remove(blob: string): Promise<void> {
    return this.#delete(blobKey(blob))
  }

  oldVersions(): Promise<OldVersions | undefined> {
    return oldVersions(this.#client, this.#bucket)
  }

  close(): void {
    this.#client.destroy()
    this.#signer.destroy()
  }

  async #get(Key: string, range: ByteRange | undefined, abortSignal: AbortSignal): Promise<Readable | undefined> {
    const get = new GetObjectCommand({ Bucket: this.#bucket, Key, Range: range && `bytes=${range.start}-${range.end}` })
    const found = await this.#client.send(get, { abortSignal }).catch(absent)
    const body = found?.Body as Readable | undefined
    // The answer to a range that is the whole object need not say so.
    if (!found || !range || found.ContentRange || (range.start === 0 && (found.ContentLength ?? 0) <= range.end + 1)) {
      return body
    }
    body?.destroy()
    throw new Error('The store answered a request for a range with the whole object')
  }

  /** By a GET of one byte, since the 404 of a HEAD does not say what is missing. */
  async #head(Key: string): Promise<{ size: number; etag: string } | undefined> {
    const object = { Bucket: this.#bucket, Key }
    try {
      const found = await this.#client.send(new GetObjectCommand({ ...object, Range: 'bytes=0-0' }), promptly())
      const body = (found.Body as Readable).on('error', () => {})
      if (found.ContentRange) body.resume()
      else body.destroy()
      return { size: Number(found.ContentRange?.split('/')[1] ?? found.ContentLength), etag: found.ETag ?? '' }
    } catch (error) {
      if (statusOf(error) !== 416) return absent(error)
      // An empty object has no first byte.
      const found = await this.#client.send(new HeadObjectCommand(object), promptly())
      return { size: found.ContentLength ?? 0, etag: found.ETag ?? '' }
    }
  }

  async #delete(Key: string): Promise<void> {
    await this.#client.send(new DeleteObjectCommand({ Bucket: this.#bucket, Key }), promptly()).catch(absent)
  }
}
