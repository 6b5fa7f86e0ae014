import type { Readable } from 'node:stream'
import { GetObjectCommand, PutObjectCommand, S3Client, type S3ClientConfig } from '@aws-sdk/client-s3'
import { getSignedUrl } from '@aws-sdk/s3-request-presigner'
import { CAR_TYPE, MINUTE, SECOND } from '#protocol'
import type { Log } from '#server'
import type { ByteRange, ByteSink, Chunks } from '../blob.ts'
import type { BlobStore, OldVersions, TemporaryData, WholeUpload } from '../store.ts'
import { MAX_STREAMS, Streams } from '../streams.ts'
import { prepareBucket, withoutBucket } from './bucket.ts'
import { blobKey, SIGNED_PUT, statusOf, transferTime } from './calls.ts'
import { Objects } from './objects.ts'
import { S3Parts } from './parts.ts'
import { S3Staging, stagingKey } from './staging.ts'
import { oldVersions } from './versions.ts'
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

/** Slow readers must leave sockets for all other calls. */
const AGENT = { maxSockets: MAX_STREAMS + 256 }

/** Blobs are objects below `blobs/`, which no URL can change once they exist. */
export class S3Store implements BlobStore {
  readonly kind = 's3'
  readonly remote = true
  readonly parts: S3Parts
  readonly staging: S3Staging
  readonly #objects: Objects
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
    this.#objects = new Objects(new S3Client({ ...common, endpoint: withoutBucket(endpoint, bucket) }), bucket)
    this.#signer = new S3Client({ ...common, endpoint: withoutBucket(publicEndpoint ?? endpoint, bucket) })
    this.parts = new S3Parts(this.#objects, this.#signer, this)
    this.staging = new S3Staging(this.#objects)
  }

  static async open(options: S3Options): Promise<S3Store> {
    const store = new S3Store(options)
    await prepareBucket(store.#objects.client, options)
    return store
  }

  uploadUrl(upload: WholeUpload): Promise<string> {
    const object = { Bucket: this.#objects.Bucket, Key: stagingKey(upload), ContentLength: upload.size ?? undefined }
    return getSignedUrl(this.#signer, new PutObjectCommand(object), SIGNED_PUT)
  }

  downloadUrl(blob: string, disposition: string): Promise<string> {
    const response = { ResponseContentType: CAR_TYPE, ResponseContentDisposition: disposition }
    const get = new GetObjectCommand({ Bucket: this.#objects.Bucket, Key: blobKey(blob), ...response })
    return getSignedUrl(this.#signer, get, { expiresIn: (5 * MINUTE) / SECOND })
  }

  async *listTemporary(): AsyncGenerator<TemporaryData> {
    yield* this.staging.listTemporary()
    yield* this.parts.listTemporary()
  }

  read(blob: string, range?: ByteRange, client = ''): Promise<Readable | undefined> {
    return this.#streams.admit(client, async () => {
      // Only the wait for the answer has a timeout: the reader sets the pace of the rest.
      const waiting = new AbortController()
      const timer = setTimeout(() => waiting.abort(), transferTime(0))
      return this.#objects.get(blobKey(blob), waiting.signal, range).finally(() => clearTimeout(timer))
    })
  }

  async readRange(blob: string, offset: number, length: number, signal?: AbortSignal): Promise<Uint8Array | undefined> {
    signal?.throwIfAborted()
    const reading = new AbortController()
    const abort = (): void => reading.abort()
    const timer = setTimeout(abort, transferTime(length))
    signal?.addEventListener('abort', abort)
    try {
      const range = { start: offset, end: offset + Math.max(1, length) - 1 }
      const body = await this.#objects.get(blobKey(blob), reading.signal, range)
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

  write(blob: string, chunks: Chunks, size?: number, sink?: ByteSink): Promise<void> {
    return writeObject(this.#objects.client, { Bucket: this.#objects.Bucket, Key: blobKey(blob) }, chunks, size, sink)
  }

  async size(blob: string): Promise<number | undefined> {
    return (await this.#objects.stat(blobKey(blob)))?.size
  }

  async list(prefix: string): Promise<Map<string, number>> {
    const Prefix = `blobs/${prefix}/`
    const sizes = new Map<string, number>()
    for await (const { Key = '', Size = 0 } of this.#objects.list(Prefix)) sizes.set(Key.slice(Prefix.length), Size)
    return sizes
  }

  remove(blob: string): Promise<void> {
    return this.#objects.remove(blobKey(blob))
  }

  oldVersions(): Promise<OldVersions | undefined> {
    return oldVersions(this.#objects.client, this.#objects.Bucket)
  }

  close(): void {
    this.#objects.client.destroy()
    this.#signer.destroy()
  }
}
