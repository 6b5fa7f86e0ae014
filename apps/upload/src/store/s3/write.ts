// Writes an object from a stream. Each request's body is held in memory, so that the SDK can retry it.
import {
  AbortMultipartUploadCommand,
  type CompletedPart,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  PutObjectCommand,
  type S3Client,
  UploadPartCommand,
} from '@aws-sdk/client-s3'
import { CAR_TYPE } from '#protocol'
import { exactly } from '../blob.ts'
import { inTimeFor, promptly } from './calls.ts'

const LEAST_PART = 8 * 1024 * 1024
const MOST_PARTS = 10_000

/** Pieces of one size, but for the last, as R2 demands. The last comes only once the chunks have ended well. */
async function* cut(chunks: AsyncIterable<Uint8Array>, size: number, partSize: number): AsyncGenerator<Buffer> {
  let left = size
  let piece = Buffer.allocUnsafe(Math.min(left, partSize))
  let filled = 0
  for await (let chunk of exactly(chunks, size)) {
    while (chunk.length > 0) {
      if (filled === piece.length) {
        yield piece
        left -= filled
        piece = Buffer.allocUnsafe(Math.min(left, partSize))
        filled = 0
      }
      const taken = chunk.subarray(0, piece.length - filled)
      piece.set(taken, filled)
      filled += taken.length
      chunk = chunk.subarray(taken.length)
    }
  }
  yield piece
}

export async function writeObject(
  client: S3Client,
  object: { Bucket: string; Key: string },
  chunks: AsyncIterable<Uint8Array>,
  size: number,
): Promise<void> {
  const partSize = Math.max(LEAST_PART, Math.ceil(size / MOST_PARTS))
  const pieces = cut(chunks, size, partSize)
  const typed = { ...object, ContentType: CAR_TYPE }
  if (size <= partSize) {
    for await (const Body of pieces) await client.send(new PutObjectCommand({ ...typed, Body }), inTimeFor(size))
    return
  }
  const { UploadId } = await client.send(new CreateMultipartUploadCommand(typed), promptly())
  const upload = { ...object, UploadId }
  const Parts: CompletedPart[] = []
  // One part is sent while the next is read.
  let sending: Promise<unknown> = Promise.resolve()
  try {
    for await (const Body of pieces) {
      await sending
      const PartNumber = Parts.length + 1
      const put = new UploadPartCommand({ ...upload, PartNumber, Body })
      sending = client.send(put, inTimeFor(Body.length)).then(({ ETag }) => Parts.push({ PartNumber, ETag }))
      sending.catch(() => {})
    }
    await sending
    await client.send(new CompleteMultipartUploadCommand({ ...upload, MultipartUpload: { Parts } }), inTimeFor(size))
  } catch (error) {
    await sending.catch(() => {})
    // If this fails too, a background job finds the upload.
    await client.send(new AbortMultipartUploadCommand(upload), promptly()).catch(() => {})
    throw error
  }
}
