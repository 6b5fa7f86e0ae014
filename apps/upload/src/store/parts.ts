// What an upload in parts needs of a store.

export interface PartedUpload {
  /** The holding's `parts`. */
  id: string
  account: string
  digest: string
  size: number
  /** Fixed when the upload begins, so that a change of the setting loses nothing. */
  partSize: number
  /** What the parts become. */
  blob: string
  /** The store's own name for the upload, once it has begun. */
  handle: string | null
}

/** The limits of S3, which every store keeps to. Only the last part may be smaller. */
export const MIN_PART_BYTES = 5 * 1024 * 1024
export const MAX_PARTS = 10_000

/** The size that is nearest to the one requested, and within the limits. `largest` is the operator's setting. */
export const choosePartSize = (size: number, largest: number, requested = largest): number =>
  Math.min(largest, Math.max(requested, MIN_PART_BYTES, Math.ceil(size / MAX_PARTS)))

/** Parts are counted from 0. */
export const partCount = ({ size, partSize }: PartedUpload): number => Math.ceil(size / partSize)

export const partAt = ({ size, partSize }: PartedUpload, index: number): { offset: number; size: number } => ({
  offset: index * partSize,
  size: Math.min(partSize, size - index * partSize),
})

/** The store no longer has what it had received, so the upload must start over. */
export class PartsLost extends Error {}

/** The store has refused a call for good, so uploads must do without parts. */
export class PartsRefused extends Error {
  static readonly consequence = 'Until that is mended, each upload is one PUT of at most 4 GiB, and cannot resume.'
}

export interface JoinControl {
  signal: AbortSignal
  /** Throws once the upload is void. */
  demandLive(): Promise<void>
  /** Returns once a part has come, or no more will. */
  waitUntil(hasCome: () => Promise<boolean>): Promise<void>
}

export interface PartStore {
  /** What keeps the store from taking parts, if anything. */
  obstacle(): Promise<string | undefined>
  /** Gives the handle. */
  begin(upload: PartedUpload): Promise<string>
  /** Undoes a `begin` whose handle is not wanted, as another was quicker. */
  cancel(upload: PartedUpload): Promise<void>
  /** A URL for one PUT of a part, at its length, to be begun before `expires`. */
  url(upload: PartedUpload, index: number, expires: number): string | Promise<string>
  /** The parts that have come. `undefined` if the store takes no more: it has joined them, or lost them. */
  received(upload: PartedUpload): Promise<Set<number> | undefined>
  /**
   * Makes the blob, and gives its bytes, which can no longer change. The blob is durable once they have ended. It may
   * be run again after a crash, and beside a run that was taken for dead. The chunks are the caller's for good.
   * On disk it may begin while parts are missing.
   */
  join(upload: PartedUpload, control: JoinControl): AsyncIterable<Uint8Array>
  /** Drops the parts, but not the blob. */
  drop(upload: PartedUpload): Promise<void>
}
