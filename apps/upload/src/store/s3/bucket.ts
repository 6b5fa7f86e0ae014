import {
  type BucketLocationConstraint,
  CreateBucketCommand,
  GetBucketCorsCommand,
  ListObjectsV2Command,
  PutBucketCorsCommand,
  type S3Client,
} from '@aws-sdk/client-s3'
import { describeError, type Log, SetupError } from '#server'
import { hasCode, statusOf } from './calls.ts'

/** Presigned URLs carry their own authority, so pages of any origin may use them. */
const CORS_RULE = {
  AllowedOrigins: ['*'],
  AllowedMethods: ['GET', 'HEAD', 'PUT'],
  AllowedHeaders: ['*'],
  ExposeHeaders: ['ETag', 'Content-Range', 'Content-Disposition'],
  MaxAgeSeconds: 86_400,
}

/** Some providers show a bucket's address with its name at the end, which the SDK adds by itself. */
export function withoutBucket(endpoint: string | undefined, bucket: string): string | undefined {
  if (!endpoint || !new URL(endpoint).pathname.endsWith(`/${bucket}`)) return endpoint
  return endpoint.slice(0, -bucket.length - 1)
}

const notABucket = (bucket: string): SetupError =>
  new SetupError(
    `S3_ENDPOINT: what answers there for "${bucket}" is not a bucket. Give the address of the S3 server alone, without a bucket's name in its host or path.`,
  )

/** By a listing, since the answer to a HEAD tells neither why it failed nor that it was about a bucket. */
async function hasBucket(client: S3Client, Bucket: string): Promise<boolean> {
  try {
    const list = new ListObjectsV2Command({ Bucket, Prefix: 'staging/', MaxKeys: 1 })
    if ((await client.send(list, { abortSignal: AbortSignal.timeout(15_000) })).Name !== undefined) return true
  } catch (error) {
    if (hasCode(error, 'NoSuchBucket')) return false
    if (![200, 404].includes(statusOf(error) ?? 0)) throw error
  }
  throw notABucket(Bucket)
}

async function createIfMissing(client: S3Client, Bucket: string, region: string): Promise<void> {
  if (await hasBucket(client, Bucket)) return
  // AWS refuses its default region as a constraint, and demands any other.
  const location = { LocationConstraint: region as BucketLocationConstraint }
  const CreateBucketConfiguration = region === 'us-east-1' ? undefined : location
  await client.send(new CreateBucketCommand({ Bucket, CreateBucketConfiguration })).catch(async (refusal) => {
    // Another replica may have made it meanwhile.
    if (await hasBucket(client, Bucket).catch(() => false)) return
    // The endpoint's path was taken for the bucket, and the bucket for an object.
    throw hasCode(refusal, 'NoSuchBucket') ? notABucket(Bucket) : refusal
  })
}

/** Servers say it in a header, in a field of the error, or only in its text. */
function wantedRegion(error: unknown): string | undefined {
  const { Region, $response, message } = error as {
    Region?: string
    $response?: { headers?: Record<string, string> }
    message?: string
  }
  const region = $response?.headers?.['x-amz-bucket-region'] ?? Region ?? /expecting '(.+?)'/.exec(message ?? '')?.[1]
  return region && /^[\w-]{1,64}$/.test(region) ? region : undefined
}

function explain(error: unknown, bucket: string, region: string): SetupError {
  if (error instanceof SetupError) return error
  const { type, code, message } = describeError(error)
  const [status, wanted] = [statusOf(error), wantedRegion(error)]
  if (wanted && wanted !== region) {
    return new SetupError(`AWS_REGION is ${region}, but the server wants ${wanted} for the bucket "${bucket}".`)
  }
  return new SetupError(
    status
      ? `S3_BUCKET: the server answered ${status} (${type}) for "${bucket}". Check AWS_REGION, the keys and their rights.`
      : `S3_BUCKET: cannot open "${bucket}" (${code ?? message}). Check S3_ENDPOINT and the AWS_ settings.`,
  )
}

/** Makes a missing bucket, and gives it a CORS rule unless it has rules already. */
export async function prepareBucket(
  client: S3Client,
  options: { bucket: string; region: string; log: Log },
): Promise<void> {
  const { bucket: Bucket, region, log } = options
  await createIfMissing(client, Bucket, region).catch((error) => Promise.reject(explain(error, Bucket, region)))
  try {
    await client.send(new GetBucketCorsCommand({ Bucket })).catch((error) => {
      if (statusOf(error) !== 404) throw error
      return client.send(new PutBucketCorsCommand({ Bucket, CORSConfiguration: { CORSRules: [CORS_RULE] } }))
    })
  } catch (err) {
    // MinIO has no CORS rules for buckets, and allows all origins by default.
    if (statusOf(err) === 501) return
    log.warn({ err }, 'cannot read or set the CORS rule of the bucket; browsers need one (see carport admin check)')
  }
}
