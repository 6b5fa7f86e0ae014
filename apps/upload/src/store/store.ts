// The one interface to where bytes are kept. What only some stores can do is an optional property of it.
import type { Readable } from 'node:stream'
import type { ByteRange, ByteSink, Chunks } from './blob.ts'
import type { PartedUpload, PartStore } from './parts.ts'
import type { Tickets } from './signed-url.ts'
import type { DiskSpace } from './space.ts'

/** An upload by a single PUT. */
export interface WholeUpload {
  /** Its ID. */
  upload: string
  account: string
  digest: string
  /** Null if the Add stated none. */
  size: number | null
}

export interface BlobStore {
  readonly kind: 'disk' | 's3'
  /** Whether each read is a network request, so that fewer and larger reads are faster. */
  readonly remote: boolean
  /** `undefined` if there is no such blob; an outage throws. The caller must read the stream to its end, or destroy it. */
  read(blob: string, range?: ByteRange, client?: string): Promise<Readable | undefined>
  /** Fewer bytes if the blob ends early, and `undefined` if there is no such blob. An outage throws. */
  readRange(blob: string, offset: number, length: number, signal?: AbortSignal): Promise<Uint8Array | undefined>
  /** Stores a blob durably. It stores nothing if `chunks` throws, or if they do not add up to a given `size`. */
  write(blob: string, chunks: Chunks, size?: number, sink?: ByteSink): Promise<void>
  size(blob: string): Promise<number | undefined>
  /** Whether the blob's folder exists. If it does not, the disk may be unmounted, and the blob not lost. */
  hasFolderOf?(blob: string): Promise<boolean>
  /** The size of each blob whose name begins with these two hex digits. */
  list(prefix: string): Promise<Map<string, number>>
  /** Succeeds also if there is no such blob. */
  remove(blob: string): Promise<void>
  /** A short-lived URL at which clients read a blob without the service. */
  downloadUrl?(blob: string, disposition: string): Promise<string>

  /** A URL for the PUT, which must begin before `expires`. */
  uploadUrl(upload: WholeUpload, expires: number): string | Promise<string>
  readonly parts: PartStore
  /** Set if upload URLs lead to the service. */
  readonly receiver?: Receiver
  /** Set if upload URLs lead to the store itself. */
  readonly staging?: Staging
  /** All that unfinished uploads keep in the store. */
  listTemporary(): AsyncIterable<TemporaryData>

  /** Set if the store can fill up. */
  readonly space?: DiskSpace
  /** Set if the store may keep deleted blobs as old versions. `undefined` if it does not tell. */
  oldVersions?(): Promise<OldVersions | undefined>
  close(): void
}

export interface Receiver {
  readonly tickets: Tickets
  /** Stores nothing if `chunks` throws. If the part is there already, its first bytes stay. */
  writePart(upload: PartedUpload, index: number, chunks: Chunks): Promise<void>
}

export type StagingKey = Pick<WholeUpload, 'upload' | 'digest'>

export interface StagedObject {
  size: number
  etag: string
}

/** A staged object has been deleted, or has grown past the size that `stat` reported. */
export class StagedObjectChanged extends Error {}

/** Where clients PUT. They can overwrite a staged object at any time, so only a copy of it can be verified. */
export interface Staging {
  stat(upload: StagingKey): Promise<StagedObject | undefined>
  /** Copies the object to a blob, and reads the blob into `sink`. It may throw `StagedObjectChanged`. */
  copy(upload: StagingKey, blob: string, size: number, sink: ByteSink): Promise<void>
  read(upload: StagingKey, size: number): Promise<Readable | undefined>
  remove(upload: StagingKey): Promise<void>
}

export interface TemporaryData {
  /** What it belongs to, if the store can tell: an upload by a single PUT, an upload in parts, or a future blob. */
  staged?: StagingKey
  partsId?: string
  blob?: string
  /** From when it may be deleted, unless its upload is still under way. Never, if absent. */
  expires?: number
  /** What to tell the operator if it belongs to no upload. Absent if that is routine. */
  warning?: string
  remove(): Promise<void>
}

/** `kept`: deleted objects stay permanently. `unknown`: the bucket keeps versions, and does not tell its rules. */
export type OldVersions = 'none' | 'expire' | 'kept' | 'unknown'
