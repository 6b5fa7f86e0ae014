// What all calls of S3 share: their keys, their deadlines, and the reading of their errors.
import { S3ServiceException } from '@aws-sdk/client-s3'
import { SECOND } from '#protocol'
import { blobPath } from '../blob.ts'

export const blobKey = (blob: string): string => `blobs/${blobPath(blob)}`

interface Deadline {
  abortSignal: AbortSignal
}

/** Bytes a second. */
const SLOWEST = 256 * 1024
/** A longer timer would fire at once. */
const LONGEST = 2 ** 31 - 1

/** For calls that move no content, and that a request may be waiting for. */
export const promptly = (): Deadline => ({ abortSignal: AbortSignal.timeout(10 * SECOND) })

/** For calls that move content: a dead connection must not hold a small upload up for as long as 4 GiB may take. */
export const timeFor = (bytes: number): number => Math.min(LONGEST, Math.ceil((15 + bytes / SLOWEST) * SECOND))
export const inTimeFor = (bytes: number): Deadline => ({ abortSignal: AbortSignal.timeout(timeFor(bytes)) })

/** Also of an answer that the SDK could not read, such as a proxy's page. */
export const statusOf = (error: unknown): number | undefined =>
  (error as Partial<S3ServiceException> | undefined)?.$metadata?.httpStatusCode

export const hasCode = (error: unknown, code: string): boolean =>
  error instanceof S3ServiceException && error.name === code

const NOT_ABOUT_RIGHTS = ['InvalidAccessKeyId', 'RequestTimeTooSkewed', 'SignatureDoesNotMatch']

/** The keys lack the right to this call, or the server lacks the call. */
export const isRefusal = (error: unknown): boolean =>
  [403, 405, 501].includes(statusOf(error) ?? 0) && !NOT_ABOUT_RIGHTS.some((code) => hasCode(error, code))

/** For `catch`. Any other 404, such as of a missing bucket or from a proxy, says nothing about the object. */
export function absent(error: unknown): undefined {
  if (!hasCode(error, 'NoSuchKey')) throw error
  return undefined
}
