import {
  AbortMultipartUploadCommand,
  ListMultipartUploadsCommand,
  ListPartsCommand,
  type S3Client,
} from '@aws-sdk/client-s3'
import { blobKey, isDenied, shortTimeout, statusOf } from './calls.ts'

/** The rights that uploads in parts need beyond those of a single PUT, and that the keys lack. It changes nothing. */
export async function missingRights(client: S3Client, Bucket: string): Promise<string[]> {
  const noUpload = { Bucket, Key: blobKey('0'.repeat(64)), UploadId: '0'.repeat(64) }
  const tries = {
    's3:ListMultipartUploadParts': client.send(new ListPartsCommand(noUpload), shortTimeout()),
    's3:AbortMultipartUpload': client.send(new AbortMultipartUploadCommand(noUpload), shortTimeout()),
    's3:ListBucketMultipartUploads': client.send(
      new ListMultipartUploadsCommand({ Bucket, Prefix: noUpload.Key, MaxUploads: 1 }),
      shortTimeout(),
    ),
  }
  const missing = Object.entries(tries).map(([right, answer]) =>
    answer.then(
      () => [],
      (error) => {
        if (isDenied(error)) return [right]
        // It was allowed, and found no such upload.
        if ([400, 404].includes(statusOf(error) ?? 0)) return []
        throw error
      },
    ),
  )
  return (await Promise.all(missing)).flat()
}
