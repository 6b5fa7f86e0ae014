// What all calls of S3 share: their keys, their timeouts, and the reading of their errors.
import { S3ServiceException } from '@aws-sdk/client-s3'
import { SECOND } from '#protocol'
import { URL_LIFETIME } from '../../ledger/policy.ts'
import { blobPath } from '../blob.ts'

export const blobKey = (blob: string): string => `blobs/${blobPath(blob)}`

/** The length is signed, because nothing else bounds what a client puts into the bucket. */
export const SIGNED_PUT = { expiresIn: URL_LIFETIME / SECOND, signableHeaders: new Set(['content-length']) }

interface Timeout {
  abortSignal: AbortSignal
}

/** Bytes a second. */
const MIN_SPEED = 256 * 1024
/** A longer timer would fire at once. */
const MAX_TIMEOUT = 2 ** 31 - 1

/** For calls that move no content, and that a request may be waiting for. */
export const shortTimeout = (): Timeout => ({ abortSignal: AbortSignal.timeout(10 * SECOND) })

/** For calls that move content: the timeout grows with the size, so that a dead connection does not block a small upload for hours. */
export const transferTime = (bytes: number): number =>
  Math.min(MAX_TIMEOUT, Math.ceil((15 + bytes / MIN_SPEED) * SECOND))
export const transferTimeout = (bytes: number): Timeout => ({ abortSignal: AbortSignal.timeout(transferTime(bytes)) })

/** Also of an answer that the SDK could not read, such as a proxy's page. */
export const statusOf = (error: unknown): number | undefined =>
  (error as Partial<S3ServiceException> | undefined)?.$metadata?.httpStatusCode

export const hasCode = (error: unknown, code: string): boolean =>
  error instanceof S3ServiceException && error.name === code

const NOT_ABOUT_RIGHTS = ['InvalidAccessKeyId', 'RequestTimeTooSkewed', 'SignatureDoesNotMatch']

/** The keys lack the right to this call, or the server lacks the call. */
export const isDenied = (error: unknown): boolean =>
  [403, 405, 501].includes(statusOf(error) ?? 0) && !NOT_ABOUT_RIGHTS.some((code) => hasCode(error, code))

/** For `catch`. Any other 404, such as of a missing bucket or from a proxy, says nothing about the object. */
export function absent(error: unknown): undefined {
  if (!hasCode(error, 'NoSuchKey')) throw error
  return undefined
}
