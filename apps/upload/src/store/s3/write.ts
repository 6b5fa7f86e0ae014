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
import { type ByteSink, type Chunks, exactly } from '../blob.ts'
import { MAX_PARTS } from '../parts.ts'
import { shortTimeout, transferTimeout } from './calls.ts'

const PART_BYTES = 8 * 1024 * 1024

/** All pieces but the last have one size, as R2 demands. The last is yielded only if the chunks end without an error. */
async function* cut(chunks: Chunks, pieceSize: number, sink?: ByteSink): AsyncGenerator<Buffer> {
  let piece = Buffer.allocUnsafe(pieceSize)
  let filled = 0
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length; ) {
      if (filled === pieceSize) {
        yield piece
        piece = Buffer.allocUnsafe(pieceSize)
        filled = 0
      }
      const taken = chunk.subarray(at, at + pieceSize - filled)
      piece.set(taken, filled)
      filled += taken.length
      at += taken.length
    }
    await sink?.([chunk])
  }
  yield piece.subarray(0, filled)
}

export async function writeObject(
  client: S3Client,
  object: { Bucket: string; Key: string },
  chunks: Chunks,
  size?: number,
  sink?: ByteSink,
): Promise<void> {
  const partSize = Math.max(PART_BYTES, Math.ceil((size ?? 0) / MAX_PARTS))
  const pieces = cut(exactly(chunks, size), Math.min(size ?? partSize, partSize), sink)
  const typed = { ...object, ContentType: CAR_TYPE }
  if (size !== undefined && size <= partSize) {
    for await (const Body of pieces) await client.send(new PutObjectCommand({ ...typed, Body }), transferTimeout(size))
    return
  }
  const { UploadId } = await client.send(new CreateMultipartUploadCommand(typed), shortTimeout())
  const upload = { ...object, UploadId }
  const Parts: CompletedPart[] = []
  // One part is sent while the next is read.
  let sending: Promise<unknown> = Promise.resolve()
  try {
    for await (const Body of pieces) {
      await sending
      const PartNumber = Parts.length + 1
      const put = new UploadPartCommand({ ...upload, PartNumber, Body })
      sending = client.send(put, transferTimeout(Body.length)).then(({ ETag }) => Parts.push({ PartNumber, ETag }))
      sending.catch(() => {})
    }
    await sending
    const complete = new CompleteMultipartUploadCommand({ ...upload, MultipartUpload: { Parts } })
    await client.send(complete, transferTimeout(Parts.length * partSize))
  } catch (error) {
    await sending.catch(() => {})
    // If this fails too, a background job finds the upload.
    await client.send(new AbortMultipartUploadCommand(upload), shortTimeout()).catch(() => {})
    throw error
  }
}
