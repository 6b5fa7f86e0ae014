// What an upload in parts needs of a store.
import type { ByteSink } from './blob.ts'

export interface PartedUpload {
  id: string
  account: string
  digest: string
  size: number
  /** Fixed when the upload is opened, so that a change of the setting loses nothing. */
  partSize: number
  /** The blob that the parts are joined into. */
  blob: string
  /** The store's own ID for the upload. Null until the store has created it. */
  handle: string | null
}

/** The limits of S3, which every store keeps to. Only the last part may be smaller. */
export const MIN_PART_BYTES = 5 * 1024 * 1024
export const MAX_PARTS = 10_000

/** The size that is nearest to the one requested, and within the limits. `largest` is the operator's setting. */
export const choosePartSize = (size: number, largest: number, requested = largest): number =>
  Math.min(largest, Math.max(requested, MIN_PART_BYTES, Math.ceil(size / MAX_PARTS)))

export const partCount = ({ size, partSize }: PartedUpload): number => Math.ceil(size / partSize)

/** Parts are counted from 0. */
export const partAt = ({ size, partSize }: PartedUpload, index: number): { offset: number; size: number } => ({
  offset: index * partSize,
  size: Math.min(partSize, size - index * partSize),
})

/** The store no longer has parts that it had received, so the upload must start over. */
export class PartsLost extends Error {}

/** A join began early, and the next part has not arrived in time. */
export class PartsMissing extends Error {}

/** The store lacks a call that parts need, or the right to it. */
export class PartsUnsupported extends Error {
  constructor(cause: string) {
    super(`${cause}. Until that is fixed, each upload is one PUT of at most 4 GiB, and cannot resume.`)
  }
}

export interface JoinOptions {
  sink: ByteSink
  signal?: AbortSignal
  /** Throws once the upload has ended. */
  assertPending?(): Promise<void>
}

/** Any method may throw `PartsUnsupported`. */
export interface PartStore {
  assertSupported(): Promise<void>
  /** Creates the upload, and undoes that if `record` returns false because a concurrent call was first. */
  create(upload: PartedUpload, record: (handle: string) => Promise<boolean>): Promise<void>
  /** A URL for one PUT of a part, at its exact length, which must begin before `expires`. */
  url(upload: PartedUpload, index: number, expires: number): string | Promise<string>
  /** The indexes of the parts that have arrived. `undefined` if the store has joined them already, or lost them. */
  received(upload: PartedUpload): Promise<Set<number> | undefined>
  /**
   * Joins the parts into a durable blob that no URL can change, and passes its bytes to the sink. It is idempotent, also
   * beside a concurrent run. A store with a `receiver` can begin early: it throws `PartsMissing` if a part stays away.
   */
  join(upload: PartedUpload, options: JoinOptions): Promise<void>
  /** Deletes the parts, but not the blob. */
  abort(upload: PartedUpload): Promise<void>
}
