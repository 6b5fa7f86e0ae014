import type { Readable } from 'node:stream'
import {
  type _Object,
  DeleteObjectCommand,
  GetObjectCommand,
  HeadObjectCommand,
  ListObjectsV2Command,
  type S3Client,
} from '@aws-sdk/client-s3'
import type { ByteRange } from '../blob.ts'
import { absent, shortTimeout, statusOf } from './calls.ts'

/** The basic calls on the objects of one bucket. A missing object is `undefined`, and any other failure throws. */
export class Objects {
  readonly client: S3Client
  readonly Bucket: string

  constructor(client: S3Client, bucket: string) {
    this.client = client
    this.Bucket = bucket
  }

  async get(Key: string, abortSignal: AbortSignal, range?: ByteRange): Promise<Readable | undefined> {
    const get = new GetObjectCommand({ Bucket: this.Bucket, Key, Range: range && `bytes=${range.start}-${range.end}` })
    const found = await this.client.send(get, { abortSignal }).catch(absent)
    const body = found?.Body as Readable | undefined
    // The answer to a range that covers the whole object may lack Content-Range.
    if (!found || !range || found.ContentRange || (range.start === 0 && (found.ContentLength ?? 0) <= range.end + 1)) {
      return body
    }
    body?.destroy()
    throw new Error('The store answered a request for a range with the whole object')
  }

  /** Uses a GET of one byte, because the 404 of a HEAD does not say whether the object or the bucket is missing. */
  async stat(Key: string): Promise<{ size: number; etag: string } | undefined> {
    const object = { Bucket: this.Bucket, Key }
    try {
      const found = await this.client.send(new GetObjectCommand({ ...object, Range: 'bytes=0-0' }), shortTimeout())
      const body = (found.Body as Readable).on('error', () => {})
      if (found.ContentRange) body.resume()
      else body.destroy()
      return { size: Number(found.ContentRange?.split('/')[1] ?? found.ContentLength), etag: found.ETag ?? '' }
    } catch (error) {
      if (statusOf(error) !== 416) return absent(error)
      // An empty object has no first byte.
      const found = await this.client.send(new HeadObjectCommand(object), shortTimeout())
      return { size: found.ContentLength ?? 0, etag: found.ETag ?? '' }
    }
  }

  async *list(Prefix: string): AsyncGenerator<_Object> {
    let ContinuationToken: string | undefined
    do {
      const list = new ListObjectsV2Command({ Bucket: this.Bucket, Prefix, ContinuationToken })
      const page = await this.client.send(list, shortTimeout())
      yield* page.Contents ?? []
      ContinuationToken = page.NextContinuationToken
    } while (ContinuationToken)
  }

  async remove(Key: string): Promise<void> {
    await this.client.send(new DeleteObjectCommand({ Bucket: this.Bucket, Key }), shortTimeout()).catch(absent)
  }
}
